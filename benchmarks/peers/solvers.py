"""The solvers in the race, and how each is started."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from benchmarks.peers.cube import TOLERANCE
from rollforward._run.launch import job_environment, prepare_command

TITLES = {
    "paper": "Rollforward, preset paper",
    "fast": "Rollforward, preset fast",
    "pfmg": "hypre PFMG",
    "pfmg-constant": "hypre PFMG, constant stencil",
    "gmg": "PETSc geometric multigrid",
    "boomeramg": "hypre BoomerAMG",
    "pyamg": "PyAMG",
}
OURS = ("paper", "fast")

_HERE = Path(__file__).parent
# Debian's hypre and PETSc are built against Debian's MPI and Python, not against our wheels.
_SYSTEM_PYTHON, _SYSTEM_PATH = "/usr/bin/python3", "/usr/bin:/bin"
_PETSC_PACKAGES = "petsc*/*-real/lib/python3/dist-packages"


class NoFigures(Exception):
    """Why a solver gave no time."""


@dataclass(frozen=True)
class Timing:
    setup: float
    solve: float
    iterations: int
    error: float
    converged: bool

    @property
    def total(self) -> float:
        return self.setup + self.solve


def _run(command: list[str], environment: dict[str, str] | None = None) -> str:
    variables = os.environ | job_environment() | (environment or {})
    done = subprocess.run(
        command, cwd=_HERE.parents[1], env=variables, capture_output=True, text=True, check=False
    )
    if done.returncode:
        last_words = done.stderr.strip().rpartition("\n")[2]
        raise NoFigures(f"ended with status {done.returncode}: {last_words}")
    return done.stdout


def _system(program: str, package: str) -> str:
    if not (path := shutil.which(program, path=_SYSTEM_PATH)):
        raise NoFigures(f"needs Debian's {package}")
    return path


@cache
def _compiled(source: Path, scratch: Path) -> str:
    if not Path("/usr/include/hypre").is_dir():
        raise NoFigures("needs Debian's libhypre-dev")
    program = str(scratch / source.stem)
    flags = ["-O3", "-march=native", "-I/usr/include/hypre", "-lHYPRE", "-lm", "-o", program]
    _run([_system("mpicc", "libopenmpi-dev"), str(source), *flags])
    return program


def _mpiexec(ranks: int) -> list[str]:
    program = _system("mpiexec", "openmpi-bin")
    return [program, "--oversubscribe", "--bind-to", "none", "-n", str(ranks)]


def run_with_hypre(source: Path, arguments: list[object], ranks: int, scratch: Path) -> str:
    """Compile a C program, run it, and return what it prints."""
    command = [*_mpiexec(ranks), _compiled(source, scratch), *map(str, arguments)]
    return _run(command, {"PATH": _SYSTEM_PATH})


@cache
def _compile_kernels() -> None:
    _run(prepare_command())


def _peer_on_mpi(name: str, cells: int, ranks: int, scratch: Path) -> str:
    if name.startswith("pfmg"):
        arguments = [cells, TOLERANCE, *name.split("-")[1:]]
        return run_with_hypre(_HERE / "pfmg.c", arguments, ranks, scratch)
    if not (packages := max(Path("/usr/lib/petscdir").glob(_PETSC_PACKAGES), default=None)):
        raise NoFigures("needs Debian's python3-petsc4py-real")
    program = [_SYSTEM_PYTHON, "-B", "-m", "benchmarks.peers.petsc", name, str(cells)]
    return _run([*_mpiexec(ranks), *program], {"PATH": _SYSTEM_PATH, "PYTHONPATH": str(packages)})


def measure(name: str, cells: int, ranks: int, scratch: Path) -> Timing:
    """One solve, in processes of its own."""
    if name in OURS:
        _compile_kernels()
        output = _run([sys.executable, "-m", "benchmarks.peers.ours", name, str(cells), str(ranks)])
    elif name != "pyamg":
        output = _peer_on_mpi(name, cells, ranks, scratch)
    elif ranks == 1:
        output = _run([sys.executable, "-m", "benchmarks.peers.amg", str(cells)])
    else:
        raise NoFigures("runs on one process only")
    timing = Timing(**json.loads(output.splitlines()[-1]))
    # The discretisation error is about 1.94 h².
    if not timing.converged or not timing.error < 2.5 / cells**2:
        raise NoFigures(f"gave a wrong answer: {timing}")
    return timing
