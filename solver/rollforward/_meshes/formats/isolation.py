"""Read a mesh file in a process of its own.

On a damaged file meshio may print, exit, loop or allocate whatever a count in the file claims.
None of that reaches a server or a rank from there.
"""

import os
import pickle
import signal
import subprocess
import sys
from functools import lru_cache
from pathlib import Path

from rollforward import _limits as limits
from rollforward._meshes.formats.contents import Contents, MeshError


def read_contents(path: Path) -> Contents:
    try:
        if not path.is_file():
            raise MeshError(f"there is no such file in {path.parent}")
        if path.stat().st_size > limits.MESH_FILE_BYTES:
            raise MeshError(f"it is larger than the limit of {limits.MESH_FILE_BYTES >> 20} MiB")
        return _read_apart(path.read_bytes())
    except OSError as error:
        raise MeshError(f"it cannot be read: {error.strerror}") from None


@lru_cache(maxsize=1)  # The runs of a study mostly share their file.
def _read_apart(data: bytes) -> Contents:
    child = subprocess.run(
        [sys.executable, "-P", "-m", "rollforward._meshes.formats"],
        input=data,
        capture_output=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        check=False,
    )
    if child.returncode == -signal.SIGXCPU:
        raise MeshError("reading it takes far too long for its size; a count in it may be wrong")
    if child.returncode:
        last_words = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise MeshError(f"its reader ended with status {child.returncode}. {last_words}")
    outcome: Contents | MeshError = pickle.loads(child.stdout)
    if isinstance(outcome, MeshError):
        raise outcome
    return outcome
