"""Give each face its condition, and see that the problem keeps a unique solution."""

from typing import NoReturn

import numpy as np

from rollforward._arrays import Flags, Ints
from rollforward._errors import ScenarioError
from rollforward._formula.formula import Formula
from rollforward._meshes.mesh import Flux, Mesh, Value, point_text
from rollforward._meshes.names import Names
from rollforward._scenario.model import Scenario
from rollforward._scenario.problem import problem_data
from rollforward._scenario.tables import dotted


class _Claims:
    """Which name has taken each face. Two may share one only if they say the same of it."""

    def __init__(self, mesh: Mesh, names: Names) -> None:
        self._mesh = mesh
        self._names = names
        self._claims: list[tuple[str, str, str]] = []
        self._holder = np.full(len(mesh.topology.faces), -1)
        self.notices: list[str] = []

    @property
    def taken(self) -> Flags:
        return self._holder >= 0

    def take(self, kind: str, name: str, text: str = "") -> Ints:
        """The name's faces that are still free. Only `dirichlet` can take inner ones."""
        key = dotted("problem", kind, name if text else "")
        faces = named = self._names.faces_of(name, key)
        if kind != "dirichlet":
            faces = np.intersect1d(named, self._mesh.topology.boundary_faces)
        if not len(faces):
            where = "on the boundary" if len(named) else "a face of a volume cell"
            raise ScenarioError(key, f'no face of "{dotted(name)}" is {where}')
        if kind == "flux" and len(faces) < len(named):
            self.notices.append(f'The flux of "{dotted(name)}" is left out on its inner faces.')
        holders = self._holder[faces]
        for holder in np.unique(holders[holders >= 0]).tolist():
            other_kind, other_name, other_text = self._claims[holder]
            if (other_kind, other_text) != (kind, text):
                message = f'"{dotted(name)}" shares faces with "{dotted(other_name)}"'
                raise ScenarioError(
                    key, f"{message} of problem.{other_kind}; give a face one condition"
                )
        free: Ints = faces[holders < 0]
        self._holder[free] = len(self._claims)
        self._claims.append((kind, name, text))
        return free


def with_conditions(mesh: Mesh, scenario: Scenario, names: Names) -> Mesh:
    problem = scenario.problem
    if not (problem.dirichlet or problem.flux or problem.neumann or problem.neumann_where):
        return mesh
    data = problem_data(scenario)
    claims = _Claims(mesh, names)
    # In sorted order, since a stored table does not keep its own.
    values = [
        Value(claims.take("dirichlet", name, text), data.dirichlet[name])
        for name, text in sorted(problem.dirichlet.items())
    ]
    fixed = claims.taken
    fluxes = [
        Flux(claims.take("flux", name, text), (data.flux[name],))
        for name, text in sorted(problem.flux.items())
    ]
    for name in problem.neumann:
        claims.take("neumann", name)

    boundary = mesh.topology.boundary_faces
    natural = claims.taken[boundary] | bool(problem.dirichlet and problem.boundary is None)
    if data.neumann_where is not None:
        natural |= _where(mesh, data.neumann_where)
    posed = mesh.changed(
        neumann=boundary[natural & ~fixed[boundary]],
        values=tuple(values),
        fluxes=tuple(fluxes),
        notices=(*mesh.notices, *claims.notices),
    )
    if len(floating := _floating_cells(posed, scenario.mesh.kind == "file")):
        _refuse_floating(mesh, scenario, floating)
    return posed


def _where(mesh: Mesh, condition: Formula) -> Flags:
    centres = mesh.points[mesh.topology.faces[mesh.topology.boundary_faces]].mean(axis=1)
    selected: Flags = condition.at(centres) != 0
    if not selected.any():
        ends = zip("xyz", centres.min(axis=0), centres.max(axis=0), strict=True)
        spans = ", ".join(f"{low:.6g} ≤ {axis} ≤ {high:.6g}" for axis, low, high in ends)
        raise ScenarioError(condition.key, f"holds at no boundary face's centre: {spans}")
    return selected


def _floating_cells(mesh: Mesh, may_have_parts: bool) -> Ints:
    """The cells that no chain of shared faces joins to a Dirichlet face."""
    faces = mesh.topology.cell_faces
    if not may_have_parts:
        return np.arange(0 if len(mesh.dirichlet) else len(faces))
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = (np.repeat(faces[:, 0], 3), faces[:, 1:].ravel())
    graph = coo_array((np.ones(len(links[0])), links), shape=(len(mesh.topology.faces),) * 2)
    _, part = connected_components(graph, directed=False)
    anchored: Flags = np.isin(part[faces[:, 0]], part[mesh.dirichlet])
    return np.flatnonzero(~anchored)


def _refuse_floating(mesh: Mesh, scenario: Scenario, floating: Ints) -> NoReturn:
    centre = point_text(mesh.points[mesh.cells[floating[0]]].mean(axis=0))
    part = "" if len(floating) == mesh.blocks else f" on the part of the mesh at {centre}"
    keys = ("dirichlet", "neumann_where", "neumann", "flux")
    key = next(key for key in keys if getattr(scenario.problem, key))
    message = f"leaves no Dirichlet face{part}, so the solution is not unique"
    raise ScenarioError(f"problem.{key}", message)
