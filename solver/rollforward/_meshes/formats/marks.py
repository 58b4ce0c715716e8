"""Which of a file's arrays of cell data tells its materials and boundaries apart."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Arrays = Mapping[str, Callable[[], NDArray[Any] | None]]
"""By name: how to load an array with one value a cell. None is for one that cannot mark cells."""

# The first that an array's name matches decides, in lower case and without signs.
_NAMES = (
    r"gmshphysical|meditref|cellentityids",
    r"mat(erial)?s?(ids?|index|names?|numbers?)?",
    r".*(material|region|domain|physical|marker|tags?$|label|attribute|ref$).*",
    r"(element)?(block|part|zone|group|entity|object|body|property)(ids?)?",
)
_NEVER = re.compile(r"vtk.*|.*(global|original|pedigree|process|partition|rank).*")
_MOST_UNNAMED = 1000


def cell_marks(arrays: Arrays, count: int) -> NDArray[Any] | None:
    """Whole numbers or texts: an array with a telling name, or else the only one of integers."""
    plain = {name: re.sub("[^a-z]", "", name.lower()) for name in arrays}
    names = [name for name in arrays if not _NEVER.fullmatch(plain[name])]

    def load(name: str) -> NDArray[Any] | None:
        values = arrays[name]()
        return None if values is None or values.size != count else values.ravel()

    for name in (
        name for pattern in _NAMES for name in names if re.fullmatch(pattern, plain[name])
    ):
        if (values := load(name)) is not None:
            if values.dtype.kind != "f":
                return values
            if (values == values.astype(np.int64)).all():
                return values.astype(np.int64)
    others = [each for each in map(load, names) if each is not None and each.dtype.kind in "iu"]
    if len(others) == 1 and len(np.unique(others[0])) <= _MOST_UNNAMED:
        return others[0]
    return None
