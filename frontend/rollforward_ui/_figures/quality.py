"""Where a mesh's badly shaped cells lie."""

import numpy as np

from rollforward._facade.meshes import BAD, FACE_CORNERS, condition_numbers
from rollforward_ui._figures.domain import Domain, triangle_trace
from rollforward_ui._figures.figure import Figure, colour_bar, packed
from rollforward_ui._palette import MUTED

_MOST_DRAWN = 20_000


def bad_cells(domain: Domain) -> Figure:
    """The worst cells, coloured by their condition numbers, in a pale outline of the domain."""
    mesh = domain.mesh
    numbers = condition_numbers(mesh)
    worst = np.argsort(-numbers)[: min(domain.quality.bad_cells, _MOST_DRAWN)]
    hull = triangle_trace(domain.points, mesh.topology.faces[mesh.topology.boundary_faces])
    hull |= {"intensity": packed(np.zeros(len(mesh.topology.boundary_faces))), "cmin": 0, "cmax": 1}
    hull |= {"colorscale": [[0, MUTED], [1, MUTED]], "showscale": False}
    data = [hull | {"opacity": 0.12, "hoverinfo": "skip"}]
    layout = domain.layout()
    if len(worst):
        cells = triangle_trace(domain.points, mesh.cells[worst][:, FACE_CORNERS].reshape(-1, 3))
        logs = packed(np.log10(numbers[worst]).repeat(4))
        data.append(cells | {"intensity": logs, "coloraxis": "coloraxis", "hoverinfo": "skip"})
        top = max(domain.quality.worst, 2 * BAD)
        ticks = np.geomspace(BAD, top, 4)
        labels = [f"{tick:,.0f}" for tick in ticks]
        layout["coloraxis"] = {
            "colorscale": [[0, "#f0c04a"], [0.5, "#e2622b"], [1, "#a3195b"]],
            "cmin": float(np.log10(BAD)),
            "cmax": float(np.log10(top)),
            "colorbar": colour_bar("", tickvals=np.log10(ticks).tolist(), ticktext=labels, len=0.8),
        }
    caption = f"Cells: {domain.quality.summary}. The cube's have 1, and above {BAD:g} one is bad."
    if domain.quality.bad_cells > _MOST_DRAWN:
        caption += f" The worst {_MOST_DRAWN:,} are drawn."
    return Figure("bad-cells", "Badly shaped cells", data, layout, caption)
