"""The subdomains in space: coloured by their estimates, or plain, to place a fault."""

from collections.abc import Sequence

import numpy as np

from rollforward._arrays import Floats, Ints
from rollforward._meshes.mesh import Mesh
from rollforward._meshes.topology import FACE_CORNERS
from rollforward._scenario.model import Fault
from rollforward_ui._figures.figure import Figure, Spec, log_colours, logarithm, packed
from rollforward_ui._figures.subdomains import describe_step, last_recovery
from rollforward_ui._palette import FAULT, GRID, INK, MUTED, PAPER
from rollforward_ui._runs import Run

_MOST_BLOCKS_APART = 4000
_SHRINK = 0.86
_TINTS = ("#8fb0dc", "#b9cde8", "#6f97cf", "#a3c4d8", "#9fa9d6")
_LIGHT = {"ambient": 0.8, "diffuse": 0.35, "specular": 0.0, "fresnel": 0.0}


class Domain:
    """A mesh made ready for drawing. Keep it, since only the colours change from step to step."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        starts = np.searchsorted(mesh.subdomain, np.arange(mesh.subdomains))
        sums = np.add.reduceat(mesh.points[mesh.cells].mean(axis=1), starts)
        self.centres: Floats = sums / np.bincount(mesh.subdomain)[:, None]
        self.low, self.high = mesh.points.min(axis=0), mesh.points.max(axis=0)
        self.apart = len(mesh.cells) <= _MOST_BLOCKS_APART
        self._neighbours = _neighbours(mesh)

    def cut_at(self, subdomain: int) -> float:
        """The cut that lays this subdomain open."""
        return float((self.centres[subdomain, 1] - self.low[1]) / (self.high[1] - self.low[1]))

    def surface(self, cut: float) -> tuple[Spec, Ints]:
        """The faces in sight once the front share `cut` is taken away, and their subdomains.

        Few subdomains are drawn slightly apart. Of many, only the outer faces are sent.
        """
        mesh, depth = self.mesh, self.centres[:, 1]
        plane = self.low[1] + (cut - 1e-9) * (self.high[1] - self.low[1])
        kept = np.append(depth >= min(plane, depth.max()), False)
        own = mesh.subdomain[:, None]
        exposed = self._neighbours != own if self.apart else ~kept[self._neighbours]
        blocks, sides = np.nonzero(kept[own] & exposed)
        corners = mesh.cells[blocks[:, None], np.array(FACE_CORNERS)[sides]]
        owners = mesh.subdomain[blocks]
        if self.apart:
            centres = self.centres[owners][:, None]
            points = (centres + _SHRINK * (mesh.points[corners] - centres)).reshape(-1, 3)
            triangles = np.arange(len(points)).reshape(-1, 3)
        else:
            used, numbers = np.unique(corners, return_inverse=True)
            points, triangles = mesh.points[used], numbers.reshape(-1, 3)
        trace: Spec = {"type": "mesh3d", "flatshading": True, "lighting": _LIGHT}
        trace |= {name: packed(points[:, at], "f8") for at, name in enumerate("xyz")}
        trace |= {name: packed(triangles[:, at], "i4") for at, name in enumerate("ijk")}
        return trace | {"intensitymode": "cell"}, owners

    def layout(self) -> Spec:
        scene: Spec = {
            name: {"range": [self.low[at], self.high[at]], "nticks": 4, "showspikes": False}
            | {"showbackground": False, "gridcolor": GRID, "zeroline": False, "color": MUTED}
            for at, name in enumerate("xyz")
        }
        extent = (self.high - self.low) / (self.high - self.low).max()
        scene["aspectratio"] = dict(zip("xyz", extent.tolist(), strict=True))
        scene["camera"] = {"eye": {"x": 0.9, "y": -1.75, "z": 0.75}, "center": {"z": -0.12}}
        return {"height": 380, "scene": scene, "margin": dict.fromkeys("lrtb", 0)}


def _neighbours(mesh: Mesh) -> Ints:
    """The subdomain behind each face of each block; -1 outside the domain."""
    faces = mesh.topology.cell_faces
    own = np.repeat(mesh.subdomain, 4).reshape(-1, 4)
    sums = np.bincount(faces.ravel(), own.ravel()).astype(np.int64)
    return np.where(np.bincount(faces.ravel())[faces] == 2, sums[faces] - own, -1)


def domain_estimates(run: Run, domain: Domain, step: int, cut: float | None = None) -> Figure:
    """The subdomains coloured by η_p. Unless told where, the cut passes through the first fault."""
    logs = logarithm(run.estimates[step])
    trace, owners = domain.surface(default_cut(run, domain) if cut is None else cut)
    known = logs[np.isfinite(logs)] if np.isfinite(logs).any() else np.zeros(1)
    logs = np.nan_to_num(logs, nan=known.min())
    trace |= {"intensity": packed(logs[owners]), "coloraxis": "coloraxis", "hoverinfo": "skip"}
    data = [trace, _marks(domain, [int(logs.argmax())], "largest estimate", INK, "diamond")]
    if recovery := last_recovery(run, step):
        data.append(_marks(domain, recovery.subdomains[:500], "lost", FAULT, "circle"))
    colours = log_colours("η_p", float(known.min()), float(known.max()))
    colours["colorbar"]["len"] = 0.85
    layout = domain.layout() | {"coloraxis": colours, "showlegend": False}
    title = f"Where the error lies: {describe_step(run, step)}"
    return Figure("domain", title, data, layout, "Drag to turn. The colours span this step alone.")


def default_cut(run: Run, domain: Domain) -> float:
    lost = run.result.recoveries[0].subdomains if run.result.recoveries else []
    return domain.cut_at(lost[0]) if lost else 0.0


def _marks(domain: Domain, subdomains: list[int], name: str, colour: str, symbol: str) -> Spec:
    marker = {"color": colour, "size": 4, "symbol": symbol, "line": {"color": PAPER, "width": 1}}
    return (
        {"type": "scatter3d", "mode": "markers", "name": name, "marker": marker}
        | dict(zip("xyz", domain.centres[subdomains].T.tolist(), strict=True))
        | {"text": [f"subdomain {each}" for each in subdomains], "hoverinfo": "text+name"}
    )


def domain_preview(domain: Domain, faults: Sequence[Fault] = (), cut: float = 0.0) -> Figure:
    """The subdomains, the lost ones marked. `meta` tells a script which one a click has hit."""
    trace, owners = domain.surface(cut)
    lost = [subdomain for fault in faults for subdomain in _struck(domain, fault)]
    colours = [*_TINTS, FAULT]
    tints = np.where(np.isin(owners, lost), len(_TINTS), owners % len(_TINTS))
    trace |= {"intensity": packed(tints), "cmin": 0, "cmax": len(_TINTS), "showscale": False}
    trace["colorscale"] = [[at / len(_TINTS), colour] for at, colour in enumerate(colours)]
    trace |= {"meta": {"subdomains": owners.tolist()}, "hoverinfo": "none"}
    return Figure("mesh", "Subdomains", [trace], domain.layout() | {"height": 300})


def _struck(domain: Domain, fault: Fault) -> list[int]:
    """Nothing for a fault of a whole rank, whose subdomains are dealt out only at the start."""
    if fault.subdomains or fault.rank is not None:
        return fault.subdomains or []
    return [domain.mesh.nearest_subdomain(fault.at or ((domain.low + domain.high) / 2).tolist())]
