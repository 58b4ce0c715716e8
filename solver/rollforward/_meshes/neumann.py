"""Choose the zero-flux faces, and see that the problem keeps a unique solution."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from rollforward._arrays import Flags, Ints
from rollforward._errors import ScenarioError
from rollforward._meshes.mesh import Mesh
from rollforward._scenario.keys import did_you_mean
from rollforward._scenario.model import Scenario
from rollforward._scenario.problem import problem_data
from rollforward._scenario.tables import dotted

_NAMES_SHOWN = 30


def with_neumann_faces(mesh: Mesh, scenario: Scenario, named: dict[str, list[Ints]]) -> Mesh:
    problem = scenario.problem
    if not problem.neumann and problem.neumann_where is None:
        return mesh
    boundary = mesh.topology.boundary_faces
    vertices = mesh.topology.faces[boundary]
    chosen = np.zeros(len(boundary), np.bool_)
    if problem.neumann:
        chosen[_by_name(vertices, problem.neumann, named)] = True
    if (condition := problem_data(scenario).neumann_where) is not None:
        centres = mesh.points[vertices].mean(axis=1)
        if not (selected := condition(*centres.T) != 0).any():
            ends = zip("xyz", centres.min(axis=0), centres.max(axis=0), strict=True)
            spans = ", ".join(f"{low:.6g} ≤ {axis} ≤ {high:.6g}" for axis, low, high in ends)
            raise ScenarioError(condition.key, f"holds at no boundary face's centre: {spans}")
        chosen |= selected
    if len(floating := _floating_cells(mesh, boundary[~chosen], scenario.mesh.kind == "file")):
        centre = ", ".join(f"{value:.6g}" for value in mesh.points[mesh.cells[floating[0]]].mean(0))
        part = "" if len(floating) == len(mesh.cells) else f" on the part of the mesh at ({centre})"
        key = "problem.neumann" if condition is None else condition.key
        raise ScenarioError(key, f"leaves no Dirichlet face{part}, so the solution is not unique")
    return replace(mesh, neumann=boundary[chosen])


def _by_name(vertices: Ints, names: list[str], named: dict[str, list[Ints]]) -> list[int]:
    """Positions among the boundary faces. Three corners of a quadrilateral find its two halves."""
    position = {tuple(face): index for index, face in enumerate(vertices.tolist())}
    chosen = []
    for name in _as_in_file(names, list(named)):
        faces = (face for block in named[name] for face in np.sort(block, axis=1).tolist())
        found = [position[t] for face in faces for t in combinations(face, 3) if t in position]
        if not found:
            raise ScenarioError(
                "problem.neumann", f'no face of "{dotted(name)}" is on the boundary'
            )
        chosen += found
    return chosen


def _as_in_file(names: list[str], known: list[str]) -> list[str]:
    """Each name once, as the file spells it. Case matters only where it tells two names apart."""
    exact, folded = set(known), {name.casefold(): name for name in reversed(known)}
    found = []
    for name in names:
        spelling = name if name in exact else folded.get(name.strip().casefold())
        if spelling is None:
            listed = dotted(", ".join(sorted(known, key=str.isdecimal)[:_NAMES_SHOWN]))
            has = f"It has: {listed}" if known else "It names none; use problem.neumann_where"
            hint = did_you_mean(name, known) or "."
            message = f'the mesh has no faces named "{dotted(name)}"{hint} {has}'
            raise ScenarioError("problem.neumann", message)
        found.append(spelling)
    return list(dict.fromkeys(found))


def _floating_cells(mesh: Mesh, dirichlet: Ints, may_have_parts: bool) -> Ints:
    """The cells that no chain of shared faces joins to a Dirichlet face."""
    faces = mesh.topology.cell_faces
    if not may_have_parts:
        return np.arange(0 if len(dirichlet) else len(faces))
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = (np.repeat(faces[:, 0], 3), faces[:, 1:].ravel())
    graph = coo_array((np.ones(len(links[0])), links), shape=(len(mesh.topology.faces),) * 2)
    _, part = connected_components(graph, directed=False)
    anchored: Flags = np.isin(part[faces[:, 0]], part[dirichlet])
    return np.flatnonzero(~anchored)
