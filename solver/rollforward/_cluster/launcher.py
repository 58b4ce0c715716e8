"""The site's MPI launcher, as the job finds it after the target's set-up."""

import os
import shlex
from pathlib import Path

from rollforward._cluster.site import Site
from rollforward._run import launch

# srun would take these for demands on each step.
_JOB_SHAPE = ("NNODES", "JOB_NUM_NODES", "NTASKS", "NPROCS", "NTASKS_PER_NODE", "DISTRIBUTION")
# Written past the caches, a rank's copy of its values takes half as long. Left alone, glibc may
# do that only from hundreds of megabytes on.
_STREAM_LARGE_COPIES = f"glibc.cpu.x86_non_temporal_threshold={2**23}"


class Launcher:
    """Binding is left to the site, and ULFM, which rules out UCX, is on only if `wants_ulfm`."""

    def __init__(self, site: Site, wants_ulfm: bool) -> None:
        usual = ["mpiexec"] if site.mpi_library else launch.default_mpiexec()
        words = shlex.split(site.launch or "") or usual
        self._is_srun = Path(words[0]).name == "srun"
        said = "" if self._is_srun else launch.version_text(words[0])
        if said is None:
            raise FileNotFoundError(
                f"{words[0]} cannot be run; check the target's launch and setup"
            )
        self._is_hydra = "HYDRA" in said or "Intel(R) MPI" in said
        self._open_mpi = 0 if self._is_srun else launch.open_mpi_version(words[0]) or 0
        self.has_ulfm = self._open_mpi >= 5 and (wants_ulfm or "--with-ft" in words)
        if self.has_ulfm and "--with-ft" not in words:
            words = [*words, *launch.ULFM]
        if self._open_mpi:
            words = [*(launch.AFRESH if self._open_mpi >= 5 else []), *words, *launch.YIELD]
        self._words = words

    def command(self, processes: int) -> list[str]:
        """Starts so many processes wherever the launcher likes."""
        return [*self._words, "-n", str(processes)]

    @property
    def can_place(self) -> bool:
        """Whether we know how to tell it where ranks must run, as a relaunch needs."""
        return self._is_srun or self._is_hydra or self._open_mpi > 0

    def placed(self, counts: dict[str, int], host_file: Path) -> tuple[list[str], dict[str, str]]:
        """Starts so many processes on each host: the command, and variables that it needs."""
        command = self.command(sum(counts.values()))
        if self._is_srun:
            host_file.write_text("".join(f"{host}\n" * count for host, count in counts.items()))
            flags = ["--distribution=arbitrary", "--kill-on-bad-exit=1"]
            return [*command, *flags], {"SLURM_HOSTFILE": str(host_file)}
        listed = ",".join(f"{host}:{count}" for host, count in counts.items())
        return [*command, "-hosts" if self._is_hydra else "--host", listed], {}


def step_environment(for_srun: bool) -> dict[str, str]:
    """Steps must overlap, since one that hangs on a lost host keeps its processors."""
    dropped = {f"SLURM_{name}" for name in _JOB_SHAPE if for_srun}
    kept = {name: value for name, value in os.environ.items() if name not in dropped}
    tunables = ":".join(filter(None, [_STREAM_LARGE_COPIES, kept.get("GLIBC_TUNABLES")]))
    return kept | {"SLURM_OVERLAP": "1", "GLIBC_TUNABLES": tunables}


def choose_library(library: str, folder: Path) -> None:
    """Make the ranks load this MPI. Left alone, mpi4py prefers the wheel to any module."""
    os.environ["MPI4PY_LIBMPI"] = library
    # mpi4py's build for MPICH asks for libmpi.so.12, which Debian and Cray call otherwise.
    path = Path(library)
    if path.is_absolute() and path.suffix == ".12" and path.name != "libmpi.so.12":
        folder.mkdir()
        (folder / "libmpi.so.12").symlink_to(path)
        # Relative to the job's folder, since the list cannot hold a path with a colon.
        places = [os.path.relpath(folder), os.environ.get("LD_LIBRARY_PATH")]
        os.environ["LD_LIBRARY_PATH"] = os.pathsep.join(filter(None, places))
