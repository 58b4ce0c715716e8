"""The quality of a mesh's cells in a few figures, and where the bad ones lie."""

import numpy as np
from pydantic import BaseModel

from rollforward._meshes.mesh import Mesh, point_text
from rollforward._meshes.quality import BAD, condition_numbers


class Quality(BaseModel):
    """Of the blocks' condition numbers: 1 for the cube's cells, 2 for a regular tetrahedron."""

    cells: int
    median: float
    worst: float
    worst_at: list[float]
    bad_above: float
    bad_cells: int
    bad_box: list[list[float]] | None
    """The lowest and the highest corner of the box around the bad cells."""

    @property
    def summary(self) -> str:
        figures = f"condition number {self.median:.3g} in the median, {self.worst:.3g} at worst"
        if not self.bad_cells:
            return f"none of {self.cells:,} is badly shaped; {figures}"
        share = f"{100 * self.bad_cells / self.cells:.3g}%"
        return f"{self.bad_cells:,} of {self.cells:,} ({share}) are badly shaped; {figures}"

    @property
    def places(self) -> str:
        """Empty if no cell is bad."""
        if self.bad_box is None:
            return ""
        low, high, worst = (point_text(np.array(each)) for each in (*self.bad_box, self.worst_at))
        return f"between {low} and {high}, the worst at {worst}"


def quality_of(mesh: Mesh) -> Quality:
    numbers = condition_numbers(mesh)
    bad = mesh.points[mesh.cells[numbers > BAD]].reshape(-1, 3)
    return Quality(
        cells=mesh.blocks,
        median=float(np.median(numbers)),
        worst=float(numbers.max()),
        worst_at=mesh.points[mesh.cells[numbers.argmax()]].mean(axis=0).tolist(),
        bad_above=BAD,
        bad_cells=len(bad) // 4,
        bad_box=[bad.min(axis=0).tolist(), bad.max(axis=0).tolist()] if len(bad) else None,
    )
