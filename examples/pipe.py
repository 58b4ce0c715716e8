"""Makes pipe.msh: a steel pipe in foam, on a steel support that goes through the foam.

python examples/pipe.py
"""

from pathlib import Path

import meshio
import numpy as np

RADII = [0.05, 0.056, 0.074, 0.092, 0.11, 0.135, 0.16]  # in metres
WALL = 1
JACKET = 4
"""The rings at which the pipe's wall and the foam end."""
SECTORS = 20
SLICES = 6
LENGTH = 0.15
VOLUMES = {"steel": 1, "foam": 2}
FACES = {"bore": 3, "jacket": 4, "foot plate": 5}


def node(ring: int, sector: int, layer: int) -> int:
    return (ring * SECTORS + sector % SECTORS) * (SLICES + 1) + layer


def side(ring: int, sector: int, layer: int) -> list[int]:
    """A cell's side on one ring."""
    return [node(ring, sector + a, layer + b) for a, b in ((0, 0), (1, 0), (1, 1), (0, 1))]


def pipe() -> meshio.Mesh:
    ring, sector, layer = np.indices((len(RADII), SECTORS, SLICES + 1)).reshape(3, -1)
    radius = np.array(RADII)[ring]
    angle = 2 * np.pi * (sector - 1) / SECTORS
    points = np.column_stack(
        [radius * np.sin(angle), -radius * np.cos(angle), LENGTH * layer / SLICES]
    )
    cells = []
    faces = []
    for place in np.ndindex(SECTORS, SLICES):
        is_support = place[0] < 2 and 2 <= place[1] < 4
        last = len(RADII) - 1 if is_support else JACKET
        for inner in range(last):
            material = "steel" if is_support or inner < WALL else "foam"
            cells.append([*side(inner, *place), *side(inner + 1, *place), VOLUMES[material]])
        faces.append([*side(0, *place), FACES["bore"]])
        if is_support:
            faces.append([*side(last, *place), FACES["foot plate"]])
        elif not ((place[0] + 1) % SECTORS < 4 and 1 <= place[1] < 5):  # a gap around the support
            faces.append([*side(last, *place), FACES["jacket"]])

    quadrilaterals = np.array(faces)
    hexahedra = np.array(cells)
    used = np.unique(hexahedra[:, :-1])
    tags = [quadrilaterals[:, -1], hexahedra[:, -1]]
    names = {name: np.array([tag, 3]) for name, tag in VOLUMES.items()}
    names |= {name: np.array([tag, 2]) for name, tag in FACES.items()}
    return meshio.Mesh(
        points[used].round(9),
        [
            ("quad", np.searchsorted(used, quadrilaterals[:, :-1])),
            ("hexahedron", np.searchsorted(used, hexahedra[:, :-1])),
        ],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data=names,
    )


if __name__ == "__main__":
    path = Path(__file__).with_suffix(".msh")
    meshio.gmsh.write(path, pipe(), "2.2", binary=False, float_fmt=".9g")
