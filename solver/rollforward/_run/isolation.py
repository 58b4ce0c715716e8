"""Keeps what a run's plug-in does to its process from the next run."""

import gc
import os
import random
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from rollforward._scenario import plugins

# Libraries stay loaded, since compiled ones cannot be loaded twice.
_LIBRARIES = (
    *(sysconfig.get_path(kind) for kind in ("stdlib", "platstdlib", "purelib", "platlib")),
    str(Path(__file__).parents[1]),
)


@contextmanager
def isolated() -> Iterator[None]:
    """Afterwards plug-ins and the user's own modules load anew, and random streams start anew."""
    modules = set(sys.modules)
    import_path = list(sys.path)
    variables = dict(os.environ)
    directory = os.open(os.curdir, getattr(os, "O_PATH", os.O_RDONLY))
    try:
        yield
    finally:
        plugins.unload()
        for name in _users_own(sys.modules.keys() - modules):
            del sys.modules[name]
        sys.path[:] = import_path
        for name in os.environ.keys() - variables.keys():
            del os.environ[name]
        os.environ.update(variables)
        os.fchdir(directory)
        os.close(directory)
        random.seed()
        if "numpy.random" in sys.modules:
            np.random.seed()  # noqa: NPY002
        gc.collect()


def _users_own(names: set[str]) -> list[str]:
    """The modules of those new packages that are all Python, and no installed library."""
    files = {name: getattr(sys.modules[name], "__file__", None) or "" for name in names}
    lasting = {
        name.partition(".")[0]
        for name, file in files.items()
        if file and (not file.endswith(".py") or file.startswith(_LIBRARIES))
    }
    return [
        name
        for name, file in files.items()
        if file and name.partition(".")[0] in names - lasting and "-packages/" not in file
    ]
