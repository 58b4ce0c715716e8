"""The one scenario model, shared by the browser, the API, the command line and the library.

Declare a new key with `later` in place of `Field`; `evolution.py` says why.
"""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag, model_validator

from rollforward import _limits as limits
from rollforward._scenario.evolution import Settings, first_keys, later
from rollforward._scenario.registry import MOST_OPTIONS, OPTION_NAME, STRATEGY_NAME

Point = Annotated[list[float], Field(min_length=3, max_length=3)]
Index = Annotated[int, Field(ge=0, le=10**8)]
Mode = Literal["erase", "kill"]
Criterion = Literal["estimate", "residual"]

# The tags say which form a value was read as. They stand in the places of pydantic's errors.
FORMS = ("<table>", "<text>", "<number>")
Names = Field(max_length=limits.NAMES)
Conductivity = Annotated[float, Field(ge=limits.COEFFICIENT[0], le=limits.COEFFICIENT[1])]
Coefficient = Annotated[
    Annotated[dict[str, Conductivity], Names, Tag("<table>")] | Annotated[str, Tag("<text>")],
    Discriminator(lambda value: "<table>" if isinstance(value, dict) else "<text>"),
]
CycleOrLast = Annotated[
    Annotated[Index, Tag("<number>")] | Annotated[Literal["last"], Tag("<text>")],
    Discriminator(lambda value: "<text>" if value == "last" else "<number>"),
]
Interval = Annotated[
    Annotated[int, Field(ge=1, le=10_000), Tag("<number>")]
    | Annotated[Literal["daly"], Tag("<text>")],
    Discriminator(lambda value: "<text>" if value == "daly" else "<number>"),
]
OPTION_CHARACTERS = 200
OptionName = Annotated[str, Field(pattern=f"^{OPTION_NAME}$")]
OptionValue = bool | int | float | Annotated[str, Field(max_length=OPTION_CHARACTERS)]

PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "fast": {
        "start": "extrapolated",
        "relaxation": 1.35,
        "overcorrection": 1.025,
        "precision": "mixed",
    },
}
_JACOBI_DAMPING = 0.8


class MeshSettings(Settings):
    """The domain, its subdomains and the grid hierarchy."""

    kind: Literal["cube", "shell", "file"] = Field(
        "cube", description="The unit cube, the spherical shell 0.55 < |x| < 1, or a mesh file."
    )
    divisions: int = Field(
        2,
        ge=1,
        le=128,
        description="Cube: 6·divisions³ subdomains. Shell: 60·divisions²·layers subdomains.",
    )
    layers: int = Field(1, ge=1, le=128, description="Radial layers of the shell.")
    path: str | None = Field(None, description="The mesh file, relative to the scenario file.")
    subdomains: int | None = Field(
        None,
        ge=1,
        le=10**7,
        description="Parts that a mesh file is grouped into; unset, 48 or one a cell if fewer.",
    )
    coarse_refinements: int = Field(
        3, ge=0, le=6, description="Refinements from the input mesh to level 0; 0 for a file."
    )
    levels: int = Field(3, ge=1, le=9, description="Refinements from level 0 to the finest level.")

    @model_validator(mode="before")
    @classmethod
    def _files_start_unrefined(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("kind") == "file":
            return {"coarse_refinements": 0, **given}
        return given


class ProblemSettings(Settings):
    """The data of −∇·(k∇u) = f. With nothing set, cube and shell solve the paper's problems."""

    solution: str | None = Field(
        None,
        description="Exact solution in x, y, z. It gives the boundary data and the source, "
        "unless those or dirichlet are set.",
    )
    coefficient: Coefficient | None = later(
        None,
        description="k by the mesh file's named volumes, or one formula, which is taken at each "
        "block's centre; unset, 1.",
    )
    dirichlet: dict[str, str] = later(
        {},
        max_length=limits.NAMES,
        description="The value of u on named faces. Faces that no key names are then zero-flux, "
        "unless boundary is set.",
    )
    flux: dict[str, str] = later(
        {}, max_length=limits.NAMES, description="k ∂u/∂n, with n outward, on named faces."
    )
    source: str | None = Field(None, description="The right-hand side f.")
    boundary: str | None = Field(None, description="The value of u on all other boundary faces.")
    neumann: list[str] = Field(
        [],
        max_length=limits.NAMES,
        description="Physical names of the mesh file's zero-flux faces.",
    )
    neumann_where: str | None = Field(
        None, description="A condition, such as z > 0.99, on the centres of zero-flux faces."
    )


class SolverSettings(Settings):
    """The multigrid method and when it stops."""

    preset: Literal["paper", "fast"] = Field(
        "paper", description="Defaults for the keys left unset: the paper's V(3,3), or our fastest."
    )
    robust: bool | None = later(
        None,
        description="Conjugate gradients around the cycle, and stronger smoothing where cells are "
        "badly shaped; unset, true for a mesh file only.",
    )
    tolerance: float = Field(
        1e-13, gt=0, lt=1, description="Stop when the criterion has fallen by this factor."
    )
    max_cycles: int = Field(100, ge=1, le=10_000, description="Give up after this many cycles.")
    criterion: Criterion = Field("estimate", description="What the tolerance applies to.")
    norm: Literal["l2", "h1"] = Field("l2", description="The form of the HW estimate.")
    cycle: Literal["V", "W", "F"] = Field("V", description="The shape of a cycle.")
    start: Literal["zero", "fmg", "extrapolated"] = Field(
        "zero",
        description="With fmg, the first cycle is a full-multigrid pass; extrapolated adds "
        "Richardson extrapolation and cubic interpolation to it.",
    )
    smoother: Literal["hybrid", "coloured", "jacobi"] = Field(
        "hybrid", description="Hybrid or four-colour Gauss-Seidel, or damped Jacobi."
    )
    relaxation: float = Field(
        1.0, gt=0, le=4, description="The smoother's weight ω; 0.8 by default for Jacobi."
    )
    overcorrection: float = later(
        1.0,
        always_dumped=True,
        gt=0,
        lt=2,
        description="The weight of each level's coarse-grid correction.",
    )
    pre_smoothing: int = Field(3, ge=0, le=50, description="Sweeps on the way down.")
    post_smoothing: int = Field(3, ge=0, le=50, description="Sweeps on the way up.")
    precision: Literal["double", "mixed"] = later(
        "double",
        always_dumped=True,
        description="With mixed, each cycle runs in single precision and corrects a solution that "
        "is kept in double.",
    )
    coarse_solver: Literal["auto", "pcg"] = Field(
        "auto",
        description="Level 0 is solved accurately, or by the paper's fixed-count Jacobi-PCG.",
    )
    coarse_iterations: int = Field(30, ge=1, le=10_000, description="Steps of Jacobi-PCG.")
    track_error: bool = Field(False, description="Also record the true algebraic error.")
    eigenvalue_bounds: bool = Field(
        False,
        description="Find the extreme eigenvalues, which turn the residual into error bounds.",
    )

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, given: Any) -> Any:
        # A stored table is complete: a later key that it lacks is at its default.
        if not isinstance(given, dict) or first_keys(cls) <= given.keys():
            return given
        filled = dict(PRESETS.get(str(given.get("preset")), {}))
        if given.get("smoother") == "jacobi":
            filled["relaxation"] = _JACOBI_DAMPING
        return filled | given


class Fault(Settings):
    """One fault. `at`, `subdomains`, `rank` or `host` gives its place; unset, the centre."""

    after_cycle: int = Field(7, ge=0, le=10_000, description="Global cycles done before the fault.")
    into_cycle: float = Field(
        0.0, ge=0, lt=1, description="Strike this far into the next cycle; the way down is 0.5."
    )
    after_faulty_cycle: int | None = Field(
        None,
        ge=1,
        le=10_000,
        description="Strike during the recovery that follows after_cycle, after this many faulty "
        "cycles, or at its end if it is shorter.",
    )
    at: Point | None = Field(None, description="Lose the subdomain nearest to this point.")
    subdomains: Annotated[list[Index], Field(min_length=1, max_length=10**6)] | None = Field(
        None, description="Lose these subdomains, numbered from 0."
    )
    rank: Index | None = Field(
        None, description="Lose all that this rank holds; ranks keep their numbers from the start."
    )
    host: Index | None = later(None, description="Lose all ranks on this host, numbered from 0.")
    mode: Mode = Field(
        "erase", description="Erase the values, or kill the rank that holds them with SIGKILL."
    )


class RandomFaults(Settings):
    """Seeded faults, each of one random subdomain, at random moments of the modelled clock."""

    mtbf: float | None = Field(
        None, ge=0.01, le=1e9, description="Mean time between failures, in cycles; unset, none."
    )
    distribution: Literal["exponential", "weibull"] = Field(
        "exponential", description="The law of the time between two failures."
    )
    shape: float = Field(0.7, ge=0.1, le=100, description="The Weibull shape parameter.")
    seed: int = Field(0, ge=0, le=2**53, description="The same seed gives the same faults.")
    max_faults: int = Field(100, ge=1, le=10_000, description="No more faults than this.")


class AutoSettings(Settings):
    """The parts of the auto strategy, each of which can be switched off."""

    full_multigrid: bool = Field(True, description="Start the faulty problem by full multigrid.")
    short_cycles: bool = Field(
        True, description="On the faulty side, use V(1,1) first and then V(2,2)."
    )
    over_relax: bool = Field(True, description="Over-relax on the faulty side.")
    over_relax_healthy: bool = Field(
        True, description="Over-relax on the healthy side while the sides are apart."
    )
    forecast: bool = Field(
        True, description="Re-couple when the forecast end is earliest; if off, at κ times LRB."
    )
    skip_estimates: bool = Field(True, description="Compute η_F only where the forecast needs it.")


class BuddySettings(Settings):
    """The buddy strategy, in which each subdomain keeps a copy in another rank's memory."""

    interval: int = Field(1, ge=1, le=10_000, description="Global cycles between two copies.")
    form: Literal["full", "single", "coarse", "lossy"] = Field(
        "full",
        description="Double or single precision, the next level down, or compressed with an error "
        "that the current estimate bounds.",
    )
    then: Literal["none", "lrb", "auto"] = Field(
        "none", description="How the restored subdomains catch up before global cycles go on."
    )
    cost: float = Field(
        0.35,
        ge=0,
        le=1000,
        description="Sending or fetching a full copy on the modelled clock, in cycles.",
    )


class RecoverySettings(Settings):
    """What the solver does after a fault."""

    strategy: str = Field(
        "lrb",
        pattern=f"^{STRATEGY_NAME}$",
        description="Re-couple at κ times a bound (lrb, grb, min, mean, own), after fixed counts, "
        "or with nothing to tune (auto); restore a copy (buddy); roll back to a checkpoint; go on "
        "(none); or a plug-in's.",
    )
    options: dict[OptionName, OptionValue] = later(
        {}, max_length=MOST_OPTIONS, description="The options that a plug-in's strategy declares."
    )
    kappa: float = Field(1.0, gt=0, description="The safety factor κ on the bound.")
    superman: int = Field(
        4, ge=1, le=4096, description="How many processes share the faulty problem."
    )
    helpers: Literal["shared", "each"] = later(
        "shared",
        description="All lost subdomains share those processes, or each has its own; losses that "
        "do not touch are then mended side by side.",
    )
    criterion: Criterion = Field("estimate", description="What the bound applies to.")
    estimator_cost: float = Field(
        0.25, ge=0, le=100, description="An estimate's cost on the modelled clock, in cycles."
    )
    faulty_cycles: int = Field(6, ge=0, le=1000, description="n_F of the fixed strategy.")
    healthy_cycles: float = Field(2.0, ge=0, le=1000, description="n_I of the fixed strategy.")
    checkpoint_interval: Interval = Field(
        3,
        description='Global cycles between two checkpoints; "daly" takes the optimum for '
        "checkpoint_cost and random_faults.mtbf.",
    )
    checkpoint_cost: float = Field(
        1.0,
        ge=0,
        le=1000,
        description="Writing or reading a checkpoint on the modelled clock, in cycles.",
    )
    auto: AutoSettings = AutoSettings()
    buddy: BuddySettings = later(BuddySettings())

    def helpers_for(self, lost: int) -> int:
        """How many processes share the recovery of so many subdomains."""
        return self.superman * (lost if self.helpers == "each" else 1)


class OutputSettings(Settings):
    """Pointwise estimate, error, residual and solution."""

    field_cycles: list[CycleOrLast] = Field(
        [],
        max_length=100,
        description='Save the fields after these global cycles; "last" is the solve\'s end.',
    )
    fault_fields: bool = later(
        False,
        description="For the first five faults, save the error on a plane through the lost "
        "subdomains: before the fault, after it and at re-coupling.",
    )
    slice_axis: Literal["x", "y", "z"] = Field("z", description="The normal of the slices.")
    slice_position: float = Field(
        0.5, ge=0, le=1, description="Where to cut, as a fraction of the domain's extent."
    )
    vtu: bool = Field(True, description="Write VTU files for ParaView beside the slices.")


class Scenario(Settings):
    """One experiment. Every key has a default."""

    name: str = Field("", max_length=200, description="A name to find the run by.")
    ranks: int = Field(1, ge=1, le=100_000, description="MPI processes that share the subdomains.")
    spares: int = Field(
        0, ge=0, le=100_000, description="Further, idle ranks that take over after a fault."
    )
    clock: Literal["modelled", "wall"] = Field(
        "modelled", description="Count time in cycles, as with a core a subdomain, or in seconds."
    )
    wait_limit: float = Field(
        600.0,
        ge=1,
        le=10**6,
        description="Seconds that a rank waits for others before it gives up.",
    )
    mesh: MeshSettings = MeshSettings()
    problem: ProblemSettings = ProblemSettings()
    solver: SolverSettings = SolverSettings()
    faults: list[Fault] = Field([], max_length=1000, description="The planned faults.")
    random_faults: RandomFaults = RandomFaults()
    recovery: RecoverySettings = RecoverySettings()
    output: OutputSettings = OutputSettings()

    @property
    def processes(self) -> int:
        return self.ranks + self.spares

    @property
    def robust(self) -> bool:
        """`solver.robust`, which unset is true for a mesh file only."""
        return self.mesh.kind == "file" if self.solver.robust is None else self.solver.robust

    @property
    def has_faults(self) -> bool:
        return bool(self.faults) or self.random_faults.mtbf is not None

    @property
    def kills(self) -> bool:
        return any(fault.mode == "kill" for fault in self.faults)
