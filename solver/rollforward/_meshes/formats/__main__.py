"""The reading process: a mesh file on standard input, its pickled contents or error on output."""

import pickle
import resource
import sys
from contextlib import suppress

from rollforward import _limits as limits
from rollforward._meshes.formats.contents import Contents, MeshError
from rollforward._meshes.formats.detection import read_any


def _limit(kind: int, allowance: tuple[int, float], size: int) -> None:
    base, share = allowance
    with suppress(ValueError, OSError):  # A lower limit is already in force.
        resource.setrlimit(kind, (int(base + share * size), resource.getrlimit(kind)[1]))


def main() -> None:
    data = sys.stdin.buffer.read()
    _limit(resource.RLIMIT_CORE, (0, 0), 0)
    _limit(resource.RLIMIT_DATA, limits.MESH_READER_BYTES, len(data))
    _limit(resource.RLIMIT_CPU, limits.MESH_READER_SECONDS, len(data))
    outcome: Contents | MeshError
    try:
        outcome = read_any(data)
    except MeshError as error:
        outcome = error
    pickle.dump(outcome, sys.stdout.buffer)


if __name__ == "__main__":
    main()
