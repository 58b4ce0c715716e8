"""Read a mesh file, in a process of its own unless it is small and plain.

A file can make a library crash, or unpack to far more than its size. None of that reaches a server
or a rank from there.
"""

import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path

from rollforward import _limits as limits
from rollforward._meshes.formats.contents import Contents, MeshError
from rollforward._meshes.formats.detection import format_of, read_any
from rollforward._meshes.formats.files import ZIP

_SMALL_BYTES = 4 * 2**20  # Below this, starting a process takes longer than the reading.
_last: dict[tuple[str, bytes], Contents] = {}
"""The last mesh of one file, since the runs of a study mostly share theirs."""


def read_contents(path: Path) -> Contents:
    data = file_bytes(path)
    if (contents := _last.get((path.name, data))) is not None:
        return contents
    if len(data) <= _SMALL_BYTES and (known := format_of(data, path.name)) and known.is_plain:
        contents = read_any(data, path.name)
    else:
        contents = _read_apart(path, data)
    _last.clear()
    if len(contents.files) == 1 or data.startswith(ZIP):
        _last[path.name, data] = contents
    return contents


def file_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise MeshError(f"there is no such file in {path.parent}")
        with path.open("rb") as file:
            # A zip file's own tables come on top of what it holds.
            most = limits.MESH_FILE_BYTES + (_SMALL_BYTES if file.read(len(ZIP)) == ZIP else 0)
        if path.stat().st_size > most:
            raise MeshError(f"it is larger than the limit of {limits.MESH_FILE_BYTES >> 20} MiB")
        return path.read_bytes()
    except OSError as error:
        raise MeshError(f"it cannot be read: {error.strerror}") from None


def _read_apart(path: Path, data: bytes) -> Contents:
    child = subprocess.run(
        [sys.executable, "-P", "-m", "rollforward._meshes.formats", path],
        input=data,
        capture_output=True,
        # The second keeps HDF5 from loading a library that a file asks for.
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "HDF5_PLUGIN_PRELOAD": "::"},
        check=False,
    )
    if child.returncode == -signal.SIGXCPU:
        raise MeshError("reading it takes far too long for its size; a count in it may be wrong")
    if child.returncode in (-signal.SIGSEGV, -signal.SIGBUS, -signal.SIGFPE, -signal.SIGABRT):
        raise MeshError("it is damaged: the library that reads its format crashed on it")
    if child.returncode:
        last_words = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise MeshError(f"its reader ended with status {child.returncode}. {last_words}")
    outcome: Contents | MeshError = pickle.loads(child.stdout)
    if isinstance(outcome, MeshError):
        raise outcome
    return outcome
