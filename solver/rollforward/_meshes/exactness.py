"""Whether `problem.solution` agrees with what a scenario leaves unsaid: zero flux, zero source.

If it does not, the distance from it is no discretisation error, and must not pass for one.
"""

import numpy as np

from rollforward._arrays import Floats, Ints
from rollforward._errors import ScenarioError
from rollforward._formula.algebra import FormulaError
from rollforward._formula.formula import Formula
from rollforward._meshes.mesh import TRIANGLE_RULE, Flux, Mesh, point_text
from rollforward._scenario.model import Scenario
from rollforward._scenario.problem import derivatives_of, problem_data

_ROUNDING = 1e-9
_MISFIT = 1e-4  # above what a file's coordinates in single precision do to the normals
_INSIDE = np.array([0.17, 0.23, 0.29, 0.31])  # off every plane of symmetry
_DEPTH = 1e-3


def with_solution_checked(mesh: Mesh, scenario: Scenario) -> Mesh:
    problem = scenario.problem
    if problem.solution is None:
        return mesh
    data = problem_data(scenario)
    if data.coefficient and data.coefficient.constant is None:
        mesh = mesh.noting(
            "k is constant in each block. Where problem.solution is that of a smooth k, "
            "error_max holds the difference, which more levels do not lessen."
        )
    zero_flux = np.setdiff1d(mesh.neumann, [face for flux in mesh.fluxes for face in flux.faces])
    if not len(zero_flux) and not data.source_is_assumed:
        return mesh
    try:
        solution = _Solution(mesh, problem.solution)
    except FormulaError:
        return _without_error(mesh, "is too long to be checked against the fluxes and the source")

    if data.source_is_assumed and (need := solution.needed_source()):
        if problem.dirichlet:
            return _without_error(mesh, f"{need}, and problem.source is unset")
        message = f"cannot be derived where k varies, and the solution {need}; set it"
        raise ScenarioError("problem.source", message)
    share, leak = solution.largest_flux(zero_flux)
    if problem.dirichlet:
        return _without_error(mesh, f"has {leak}") if share > _MISFIT else mesh
    if share > _ROUNDING:
        mesh = mesh.changed(fluxes=(*mesh.fluxes, Flux(zero_flux, solution.gradient)))
    if share > _MISFIT:
        mesh = mesh.noting(f"problem.solution has {leak}, so such faces take its flux instead.")
    return mesh


def _without_error(mesh: Mesh, why: str) -> Mesh:
    return mesh.changed(solution_fits=False).noting(
        f"There is no error_max: problem.solution {why}."
    )


def _values(formulas: tuple[Formula, ...], points: Floats) -> Floats:
    """Along a new last axis. A singular point proves nothing."""
    values = np.stack([each.unchecked(*np.moveaxis(points, -1, 0)) for each in formulas], axis=-1)
    return np.where(np.isfinite(values), values, 0.0)


class _Solution:
    def __init__(self, mesh: Mesh, text: str) -> None:
        self._mesh = mesh
        self.gradient, self._curvatures = derivatives_of(text)
        self._inside = _INSIDE @ mesh.points[mesh.cells]
        self._slopes = np.abs(_values(self.gradient, self._inside)).max(axis=1)
        # A poor conductor's flux is small, and a good one's gradient.
        typical = np.minimum(mesh.k * self._slopes.max(), (mesh.k * self._slopes).max())
        self._typical_flux = np.maximum(typical, np.finfo(float).tiny)

    def _outward(self, blocks: Ints, normals: Floats, points: Floats) -> Floats:
        """k ∂u/∂n at some points of each side."""
        units = normals / np.linalg.norm(normals, axis=1, keepdims=True)
        slopes = np.einsum("fpi,fi->fp", _values(self.gradient, points), units)
        fluxes: Floats = self._mesh.k[blocks, None] * slopes
        return fluxes

    def largest_flux(self, faces: Ints) -> tuple[float, str]:
        """Through these boundary faces: relative to the typical flux, and in words."""
        if not len(faces):
            return 0.0, ""
        blocks, sides = self._mesh.sides(faces)
        corners, normals = self._mesh.triangles(blocks, sides)
        points = TRIANGLE_RULE @ corners
        fluxes = self._outward(blocks, normals, points)
        shares = np.abs(fluxes) / np.maximum(self._typical_flux[blocks, None], np.abs(fluxes))
        worst = np.unravel_index(shares.argmax(), shares.shape)
        place = point_text(points[worst])
        return shares[worst], f"a flux of {fluxes[worst]:.3g} through the zero-flux face at {place}"

    def needed_source(self) -> str | None:
        """Where −∇·(k∇u) is not 0: inside a block, or as a jump of the flux between two."""
        mesh = self._mesh
        curvatures = _values(self._curvatures, self._inside)
        laplacian = curvatures.sum(axis=1)
        typical = np.abs(curvatures).sum(axis=1) + self._slopes / np.ptp(mesh.points, axis=0).max()
        if (misfits := np.abs(laplacian) > _MISFIT * typical).any():
            block = misfits.argmax()
            source = -mesh.k[block] * laplacian[block]
            return f"needs a source of {source:.3g} at {point_text(self._inside[block])}"

        known = np.concatenate([mesh.topology.boundary_faces, mesh.dirichlet])
        blocks, sides = mesh.sides(np.setdiff1d(np.arange(len(mesh.topology.faces)), known))
        corners, normals = mesh.triangles(blocks, sides)
        centres = corners.mean(axis=1, keepdims=True)
        # From two points just inside the block, since the formula may switch on the face itself.
        steps = (self._inside[blocks, None] - centres) * [[_DEPTH], [2 * _DEPTH]]
        fluxes = self._outward(blocks, normals, centres + steps) @ [2, -1]
        faces = mesh.topology.cell_faces[blocks, sides]
        jumps = np.bincount(faces, fluxes)[faces]
        if (
            misfits := np.abs(jumps) > _MISFIT * np.maximum(self._typical_flux[blocks], abs(fluxes))
        ).any():
            side = misfits.argmax()
            place = point_text(centres[side, 0])
            return f"has a flux that jumps by {abs(jumps[side]):.3g} at {place}"
        return None
