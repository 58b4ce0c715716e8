"""Pointwise solution, estimate, error and residual: on a plane, and as a file for ParaView."""

from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from rollforward._arrays import Floats, Ints
from rollforward._grids.grid import Grid
from rollforward._grids.numbering import Numbering
from rollforward._grids.reference import barycentric, index_of, lattice
from rollforward._kernels.lanes import LANES
from rollforward._multigrid.diagnostics import residual_field
from rollforward._records.events import FaultSliced, Sliced, pack
from rollforward._run.context import RunContext

_PIXELS = 129
_FAULTS_SHOWN = 5
_VTU_NODES = 350_000  # one rank writes the file, so it must not grow with the fine grid


def save_fields(run: RunContext) -> None:
    solution = run.discrete_solution()
    with run.off_the_clock("fields"):
        multigrid = run.multigrid
        u = run.whole.grid.finest.u
        fields = {
            "solution": u,
            "estimate": multigrid.estimate_field(),
            "error": solution - u,
            "residual": residual_field(multigrid.finest),
        }
        run.multigrid.finest.forget()
        output = run.scenario.output
        along = run.whole.mesh.points[:, "xyz".index(output.slice_axis)]
        position = along.min() + output.slice_position * np.ptp(along)
        plane, images = _slice(run, position, list(fields.values()))
        event = Sliced(
            cycle=run.state.cycle, **plane, values=dict(zip(fields, images, strict=True))
        )
        if run.scenario.output.vtu and run.journal.folder:
            event.vtu = f"cycle-{run.state.cycle:04}.vtu"
            _write_vtu(run, fields, run.journal.folder.fields / event.vtu)
    run.emit(event)


def show_fault(run: RunContext, moment: Literal["before", "after", "recoupled"]) -> None:
    """Save the error on a plane through the lost subdomains, if the scenario asks for that.

    For `before`, the casualties must be chosen; for the others, the recovery's record be made.
    """
    state = run.state
    if not run.scenario.output.fault_fields:
        return
    if moment == "before" or state.recovery is None:
        killed = np.flatnonzero(np.isin(state.owner, state.schedule.to_kill)).tolist()
        if not (state.erased or killed):
            return
        lost = [*state.recovering, *state.erased, *killed]
        step = len(state.result.history)
    else:
        lost = state.recovery.subdomains
        step = state.recovery.step
    if sum(each.step < step for each in state.result.recoveries) >= _FAULTS_SHOWN:
        return
    solution = run.discrete_solution()
    with run.off_the_clock("fields"):
        mesh = run.whole.mesh
        centres = mesh.points[mesh.cells[run.whole.blocks_of(lost)]].mean(axis=1)
        # The mean itself may lie between the lost parts.
        middle = centres[np.linalg.norm(centres - centres.mean(axis=0), axis=1).argmin()]
        position = middle["xyz".index(run.scenario.output.slice_axis)]
        plane, (error,) = _slice(run, position, [solution - run.whole.grid.finest.u])
    run.emit(FaultSliced(step=step, moment=moment, **plane, error=error))


class _Samples(NamedTuple):
    pixel: Ints
    block: Ints
    position: Floats
    """In the block's lattice, scaled to size 1."""


def _slice(run: RunContext, at: float, fields: list[Floats]) -> tuple[dict[str, Any], list[str]]:
    """The plane, as both events describe it, and each field's packed values on it."""
    grid = run.whole.grid
    normal = "xyz".index(run.scenario.output.slice_axis)
    axes = [np.linspace(along.min(), along.max(), _PIXELS) for along in grid.mesh.points.T]
    axes[normal] = np.array([at])
    samples = _locate(grid, axes)

    # Linear interpolation in the lattice cell whose path takes the axes by falling remainder.
    position = (
        np.minimum.accumulate(np.clip(samples.position, 0, 1 - 1e-12), axis=1) * grid.finest.size
    )
    origin = position.astype(np.int64)
    remainder = position % 1
    order = np.argsort(-remainder, axis=1, kind="stable")
    path = np.cumsum(np.eye(3, dtype=np.int64)[order], axis=1)
    nodes = index_of(origin[:, None] + np.pad(path, ((0, 0), (1, 0), (0, 0))))
    weights = -np.diff(np.take_along_axis(remainder, order, 1), axis=1, prepend=1.0, append=0.0)
    group, lane = np.divmod(samples.block[:, None], LANES)
    values = [(field[group, nodes, lane] * weights).sum(axis=1) for field in fields]
    sums = np.array(
        [np.bincount(samples.pixel, each, _PIXELS**2) for each in (None, *values)], float
    )
    run.comm.allreduce(sums)

    images = (sums[1:] / sums[0]).reshape(-1, _PIXELS, _PIXELS).transpose(0, 2, 1)
    horizontal, vertical = (axes[k].tolist() for k in range(3) if k != normal)
    plane = {"axis": "xyz"[normal], "position": at, "horizontal": horizontal, "vertical": vertical}
    return plane, list(map(pack, images))


def _locate(grid: Grid, axes: list[Floats]) -> _Samples:
    """The points of a tensor grid that lie in each of this rank's blocks."""
    corners = grid.mesh.points[grid.mesh.cells[grid.blocks]]
    margin = 1e-9 * np.ptp(corners, axis=1)
    lows = (corners.min(axis=1) - margin).T
    highs = (corners.max(axis=1) + margin).T
    first = np.array([np.searchsorted(axis, low) for axis, low in zip(axes, lows, strict=True)])
    extent = (
        np.array([np.searchsorted(axis, high) for axis, high in zip(axes, highs, strict=True)])
        - first
    )
    counts = extent.prod(axis=0)
    block = np.repeat(np.arange(len(counts)), counts)
    rest = np.arange(len(block)) - np.repeat(np.cumsum(counts) - counts, counts)
    indices = []
    for k in range(3):
        rest, along = np.divmod(rest, extent[k, block])
        indices.append(first[k, block] + along)
    points = np.column_stack([axis[index] for axis, index in zip(axes, indices, strict=True)])
    frames = grid.operator.frames[grid.blocks[block]]
    position = np.linalg.solve(
        frames[:, 1:].transpose(0, 2, 1), (points - frames[:, 0])[..., None]
    )[..., 0]
    inside = (np.diff(position, axis=1, prepend=1.0, append=0.0) < 1e-9).all(axis=1)
    pixel = np.ravel_multi_index(indices, [len(axis) for axis in axes])
    return _Samples(pixel[inside], block[inside], position[inside])


def _write_vtu(run: RunContext, fields: dict[str, Floats], path: Path) -> None:
    import meshio

    grid = run.whole.grid
    mesh = run.whole.mesh
    sizes = [
        level.size for level in grid.levels if level.lattice.count * len(mesh.cells) <= _VTU_NODES
    ]
    shown = lattice(max(sizes, default=1))
    if shown.size < grid.finest.size:
        stride = grid.finest.size // shown.size
        run.notice(f"The VTU files hold one node in {stride} along each direction.")
    nodes = index_of(shown.nodes() * (grid.finest.size // shown.size))
    mine = {name: grid.read_blocks(field[:, nodes], grid.blocks) for name, field in fields.items()}
    parts = run.comm.allgather((grid.blocks, mine))
    if not run.leads:
        return
    numbers = Numbering(mesh, np.arange(len(mesh.cells))).all_nodes(shown)
    points = np.empty((numbers.max() + 1, 3))
    points[numbers] = barycentric(shown.nodes(), shown.size) / shown.size @ mesh.points[mesh.cells]
    data = {name: np.empty(len(points)) for name in fields}
    for blocks, values in parts:
        for name, at_nodes in values.items():
            data[name][numbers[blocks]] = at_nodes
    cells = numbers[:, index_of(shown.cells())].reshape(-1, 4).astype(np.int32)
    inverted = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) < 0
    cells[inverted] = cells[inverted][:, [0, 1, 3, 2]]
    of_blocks: dict[str, np.ndarray] = {"subdomain": mesh.subdomain.astype(np.int32), "k": mesh.k}
    of_cells = {name: [np.repeat(values, shown.size**3)] for name, values in of_blocks.items()}
    path.parent.mkdir(exist_ok=True)
    meshio.write_points_cells(path, points, [("tetra", cells)], data, of_cells)
