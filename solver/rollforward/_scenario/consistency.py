"""The rules that tie a scenario's keys to each other."""

from collections.abc import Iterator

from rollforward import _limits as limits
from rollforward._errors import Mistake, ScenarioError
from rollforward._scenario.model import Scenario
from rollforward._scenario.problem import problem_data
from rollforward._scenario.size import Size, estimate_size

_PLACES = ("at", "subdomains", "rank", "host")
_INSTEAD_OF_NAMES = {
    "neumann": "select faces with problem.neumann_where",
    "dirichlet": "set problem.boundary",
    "flux": "select zero-flux faces with problem.neumann_where",
    "coefficient": "give one formula, such as where(x < 0.5, 1, 100)",
}


def inconsistencies(scenario: Scenario) -> Iterator[Mistake]:
    yield from _in_mesh(scenario)
    yield from _in_faults(scenario)
    if scenario.solver.pre_smoothing + scenario.solver.post_smoothing == 0:
        yield Mistake("solver.post_smoothing", "must be at least 1 when pre_smoothing is 0")
    recovery = scenario.recovery
    is_daly = (recovery.strategy, recovery.checkpoint_interval) == ("checkpoint", "daly")
    if is_daly and scenario.random_faults.mtbf is None:
        message = '"daly" needs the mean time between failures; set random_faults.mtbf'
        yield Mistake("recovery.checkpoint_interval", message)
    try:
        problem_data(scenario)
    except ScenarioError as error:
        yield from error.mistakes
    if scenario.mesh.kind != "file":
        yield from misfits(scenario, estimate_size(scenario))


def beyond_the_kernels(scenario: Scenario) -> Iterator[Mistake]:
    mesh = scenario.mesh
    # The shell's blocks are its cells on level 0.
    depth = mesh.levels + (0 if mesh.kind == "shell" else mesh.coarse_refinements)
    if depth > limits.BLOCK_REFINEMENTS:
        message = f"a block can be refined {limits.BLOCK_REFINEMENTS} times, not {depth}"
        instead = "a finer mesh" if mesh.kind == "file" else "more divisions"
        yield Mistake("mesh.levels", f"{message}; use fewer levels, and {instead}")


def _in_mesh(scenario: Scenario) -> Iterator[Mistake]:
    mesh = scenario.mesh
    if mesh.kind == "file":
        if mesh.path is None:
            yield Mistake("mesh.path", 'must name the mesh file when kind is "file"')
        return
    only_files = f'applies only when mesh.kind is "file", not "{mesh.kind}"'
    if mesh.path is not None:
        yield Mistake("mesh.path", only_files)
    if mesh.subdomains is not None:
        yield Mistake("mesh.subdomains", f"{only_files}; set mesh.divisions")
    for key, instead in _INSTEAD_OF_NAMES.items():
        if (names := getattr(scenario.problem, key)) and not isinstance(names, str):
            yield Mistake(f"problem.{key}", f"{only_files}; {instead}")


def _in_faults(scenario: Scenario) -> Iterator[Mistake]:
    for index, fault in enumerate(scenario.faults):
        key = f"faults.{index}"
        places = [name for name in _PLACES if getattr(fault, name) is not None]
        if len(places) > 1:
            message = f"give only one of at, subdomains, rank and host, not {' and '.join(places)}"
            yield Mistake(f"{key}.{places[1]}", message)
        if fault.rank is not None and fault.rank >= scenario.processes:
            message = f"must be a rank from 0 to {scenario.processes - 1}, not {fault.rank}"
            yield Mistake(f"{key}.rank", message)
        if fault.host is not None and fault.host >= scenario.processes:
            message = f"must be a host from 0 to at most {scenario.processes - 1}, not {fault.host}"
            yield Mistake(f"{key}.host", message)
        if fault.mode == "kill" and scenario.processes < 2:
            message = '"kill" needs a process that survives; set ranks to 2 or more, or add spares'
            yield Mistake(f"{key}.mode", message)
        if fault.into_cycle and fault.after_faulty_cycle is not None:
            message = "a fault strikes inside a cycle or during a recovery; unset into_cycle"
            yield Mistake(f"{key}.after_faulty_cycle", message)


def misfits(scenario: Scenario, size: Size) -> Iterator[Mistake]:
    """What does not suit the mesh's size, which for a file is known only once it is read."""
    if size.blocks > limits.BLOCKS:
        message = f"the mesh has {size.blocks:,} blocks, above the limit of {limits.BLOCKS:,}"
        yield Mistake("mesh.divisions", f"{message}; lower it, layers or coarse_refinements")
    elif size.dofs > limits.UNKNOWNS:
        message = f"gives {size.dofs:,} unknowns, above the limit of {limits.UNKNOWNS:,}"
        yield Mistake("mesh.levels", message)
    elif size.dofs == 0:
        yield Mistake("mesh.levels", "leaves no unknown, as all nodes are Dirichlet; raise it")
    if scenario.ranks > size.subdomains:
        message = f"must be at most the {size.subdomains:,} subdomains, not {scenario.ranks:,}"
        yield Mistake("ranks", f"{message}; further processes can be spares")
    for index, fault in enumerate(scenario.faults):
        if (highest := max(fault.subdomains or [0])) >= size.subdomains:
            message = f"must be subdomains from 0 to {size.subdomains - 1}, not {highest}"
            yield Mistake(f"faults.{index}.subdomains", message)
