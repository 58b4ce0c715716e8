"""The reading process: a mesh file's path as its argument and its bytes on standard input.

It writes the pickled contents or error to standard output.
"""

import pickle
import resource
import sys
from contextlib import suppress
from pathlib import Path

from rollforward import _limits as limits
from rollforward._meshes.formats.contents import Contents, MeshError
from rollforward._meshes.formats.detection import read_files
from rollforward._meshes.formats.files import ZIP, Folder, Zipped


def _limit(kind: int, allowance: tuple[int, float], size: int) -> None:
    base, share = allowance
    with suppress(ValueError, OSError):  # A lower limit is already in force.
        resource.setrlimit(kind, (int(base + share * size), resource.getrlimit(kind)[1]))


def main() -> None:
    data = sys.stdin.buffer.read()

    def allow(unpacked: int) -> None:
        _limit(resource.RLIMIT_DATA, limits.MESH_READER_BYTES, max(unpacked, len(data)))
        _limit(resource.RLIMIT_CPU, limits.MESH_READER_SECONDS, max(unpacked, len(data)))

    _limit(resource.RLIMIT_CORE, (0, 0), 0)
    allow(0)
    outcome: Contents | MeshError
    try:
        files = Zipped(data) if data.startswith(ZIP) else Folder(Path(sys.argv[1]), data)
        files.on_growth = allow
        outcome = read_files(files)
    except MeshError as error:
        outcome = error
    except MemoryError:
        outcome = MeshError("unpacking it takes more memory than the limit for its size")
    pickle.dump(outcome, sys.stdout.buffer)


if __name__ == "__main__":
    main()
