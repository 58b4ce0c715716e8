"""Finding strategies: the built-in ones, files in ROLLFORWARD_PLUGINS, and installed packages.

Each look notices an edit, so a server need not be restarted for one.
"""

import base64
import hashlib
import importlib.util
import linecache
import os
import sys
import threading
from collections.abc import Callable
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

from pydantic import BaseModel

from rollforward._errors import ScenarioError
from rollforward._scenario.registry import STRATEGIES, Registered, Source, describe_error, loading

VARIABLE = "ROLLFORWARD_PLUGINS"
ENTRY_POINTS = "rollforward.strategies"
_FILE_BYTES = 2**20

_lock = threading.RLock()
_loaded: dict[str, str] = {}
"""The digest of each file or package, as it was loaded."""
_troubles: dict[str, str] = {}
"""Why some of them could not be."""
_shipped: dict[str, Registered] = {}


def available() -> dict[str, Registered]:
    with _lock:
        _built_in()
        _refresh()
        return STRATEGIES | _shipped


def troubles() -> list[str]:
    """Why some plug-ins cannot be loaded."""
    with _lock:
        available()
        return list(_troubles.values())


def look_up(name: str) -> Registered | None:
    """No plug-in is loaded for the name of a built-in strategy."""
    return _shipped.get(name) or _built_in().get(name) or available().get(name)


def find(name: str) -> Registered:
    if found := look_up(name):
        return found
    message = f'the strategy "{name}" is not installed for {sys.executable}'
    raise ScenarioError("recovery.strategy", ". ".join([message, *troubles()]))


def add_plugin(path: str) -> None:
    """For this process, and for those that it starts. Raises ScenarioError if it does not load."""
    place = str(Path(path).absolute())
    if os.pathsep in place:
        raise ScenarioError("", f"a plug-in's path must not hold {os.pathsep!r}: {place}")
    os.environ[VARIABLE] = os.pathsep.join(dict.fromkeys([*_files(), place]))
    available()
    if place in _troubles:
        raise ScenarioError("", _troubles[place])


@lru_cache(maxsize=1)
def _built_in() -> dict[str, Registered]:
    with _lock:
        import_module("rollforward._strategies")
        return {name: each for name, each in STRATEGIES.items() if each.source.kind == "built-in"}


def _files() -> list[str]:
    given = os.environ.get(VARIABLE, "").split(os.pathsep)
    return [str(Path(path).expanduser().absolute()) for path in given if path]


def _refresh() -> None:
    files = dict.fromkeys(_files())
    packages = _packages(tuple(map(_changed_at, sys.path)))
    places = {package: _place_of(package) for package in packages}
    _keep_only({*files, *places.values()})
    for place in files:
        try:
            _load_file(_read_file(place))
        except (OSError, ValueError) as error:
            _forget(place)
            cause = getattr(error, "strerror", None) or error
            _troubles[place] = f"The plug-in {place} cannot be read: {cause}"
    for package, modules in packages.items():
        _load_package(package, places[package], modules)


def _keep_only(places: set[str]) -> None:
    for place in (_loaded.keys() | _troubles.keys()) - places:
        _forget(place)


def _forget(place: str) -> None:
    _loaded.pop(place, None)
    _troubles.pop(place, None)
    for name, each in list(STRATEGIES.items()):
        if each.source.place == place and each.source.kind != "script":
            del STRATEGIES[name]


def _load(source: Source, execute: Callable[[], object]) -> None:
    """A plug-in that fails must not take the others down, nor the server."""
    if _loaded.get(source.place) == source.digest:
        return
    _forget(source.place)
    _loaded[source.place] = source.digest  # already, since it may load a scenario itself
    try:
        with loading(source):
            execute()
    except (Exception, SystemExit) as error:
        _forget(source.place)
        _loaded[source.place] = source.digest
        cause = describe_error(error, source.place) or f"in {source.place}: {error!r}"
        _troubles[source.place] = f"A plug-in failed to load {cause}"


def _read_file(place: str) -> Source:
    with Path(place).open("rb") as file:
        data = file.read(_FILE_BYTES + 1)
    if len(data) > _FILE_BYTES:
        raise ValueError(f"it is larger than the limit of {_FILE_BYTES >> 20} MiB")
    try:
        text = importlib.util.decode_source(data)
    except SyntaxError as error:
        raise ValueError(error.msg) from None
    return Source("file", place, hashlib.sha256(data).hexdigest(), text)


def _load_file(source: Source) -> None:
    def execute() -> None:
        # Its classes are pickled under this name, which is the same on every rank.
        module = ModuleType(f"rollforward_plugin_{source.digest[:16]}")
        module.__file__ = source.place
        sys.modules[module.__name__] = module
        linecache.checkcache(source.place)
        exec(compile(source.text, source.place, "exec", dont_inherit=True), vars(module))

    _load(source, execute)


def _changed_at(folder: str) -> tuple[str, int]:
    try:
        return folder, Path(folder).stat().st_mtime_ns
    except OSError:
        return folder, 0


@lru_cache(maxsize=1)
def _packages(folders: object) -> dict[str, list[str]]:
    """The modules that entry points name, by top-level package. It holds until a folder changes."""
    from importlib.metadata import entry_points

    importlib.invalidate_caches()
    packages: dict[str, list[str]] = {}
    for point in entry_points(group=ENTRY_POINTS):
        packages.setdefault(point.module.partition(".")[0], []).append(point.module)
    return packages


def _place_of(package: str) -> str:
    """Its folder, or its file if it is a single module."""
    spec = importlib.util.find_spec(package)
    if spec is None:
        return package
    return next(iter(spec.submodule_search_locations or ()), spec.origin or package)


def _load_package(package: str, place: str, modules: list[str]) -> None:
    digest = hashlib.sha256()
    for path in sorted(Path(place).rglob("*.py")) or [Path(place)]:
        digest.update(path.read_bytes() if path.is_file() else b"")

    def execute() -> None:
        for name in [name for name in sys.modules if name.partition(".")[0] == package]:
            del sys.modules[name]
        for name, each in list(STRATEGIES.items()):  # if a script has imported it by itself
            if Path(each.file).is_relative_to(place):
                del STRATEGIES[name]
        for module in modules:
            import_module(module)

    _load(Source("package", place, digest.hexdigest()), execute)


class Shipment(BaseModel):
    """A strategy as it goes to a run's ranks, which may see neither its file nor its script."""

    source: Source
    pickled: str = ""
    """A script's, in Base64."""
    import_path: list[str] = []


def shipment(name: str) -> Shipment | None:
    """None for what is installed, since the ranks have it too."""
    found = find(name)
    if found.source.kind == "file":
        return Shipment(source=found.source)
    if found.source.kind != "script":
        return None
    import cloudpickle

    try:
        pickled = base64.b64encode(cloudpickle.dumps(found)).decode()
    except Exception as error:
        message = f'the strategy "{name}" cannot be sent to other processes: {error}'
        raise ScenarioError("recovery.strategy", message) from None
    return Shipment(source=found.source, pickled=pickled, import_path=list(map(str, sys.path)))


def receive(name: str, shipped: Shipment | None) -> None:
    """Fix the strategy for the run that this process begins, whatever is edited meanwhile."""
    with _lock:
        _shipped.clear()
        _built_in()
        if shipped and shipped.pickled:
            import cloudpickle

            sys.path += [folder for folder in shipped.import_path if folder not in sys.path]
            _shipped[name] = cloudpickle.loads(base64.b64decode(shipped.pickled))
        elif shipped:
            _keep_only({shipped.source.place})
            _load_file(shipped.source)
            if name not in STRATEGIES:
                cause = _troubles.get(shipped.source.place, f'its plug-in lacks "{name}"')
                raise ScenarioError("recovery.strategy", cause)
            _shipped[name] = STRATEGIES[name]
        else:
            _shipped[name] = find(name)


def unload() -> None:
    """The next run of this process loads its plug-in anew, and so finds nothing of the last."""
    with _lock:
        _shipped.clear()
        _keep_only(set())
