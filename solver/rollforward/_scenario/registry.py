"""The strategies that scenarios can name, each with its options and the source that it came from.

A plug-in is code, so only whoever runs the process can add one: see `plugins.py`.
"""

import hashlib
import inspect
import linecache
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, create_model
from pydantic.fields import FieldInfo

STRATEGY_NAME = "[a-z][a-z0-9_-]{0,39}"
OPTION_NAME = "[a-z][a-z0-9_]{0,39}"
MOST_OPTIONS = 32

_PACKAGE = str(Path(__file__).parents[1])
_OPTION_TYPES = (bool, int, float, str)
_DECOUPLING_KEYS = ("kappa", "superman", "helpers", "criterion", "estimator_cost")
_PICKLED = "<dynamic-code>"  # the file that cloudpickle gives a script's code in another process
_LONGEST_CAUSE = 500


@dataclass(frozen=True)
class Source:
    kind: Literal["built-in", "file", "package", "script"]
    place: str = ""
    """The file, or the package's folder."""
    digest: str = ""
    text: str = ""
    """Of a file."""


@dataclass(frozen=True)
class Registered:
    name: str
    summary: str
    implementation: type
    declared: dict[str, tuple[Any, Any]]
    """Each option's type and default."""
    keys: tuple[str, ...]
    """Those under [recovery] that matter to it."""
    prepares: bool
    """Whether it does anything while no fault comes."""
    source: Source
    file: str
    line: int

    @cached_property
    def options(self) -> type[BaseModel]:
        config = ConfigDict(
            extra="forbid", allow_inf_nan=False, validate_default=True, protected_namespaces=()
        )
        fields: dict[str, Any] = dict(self.declared)
        return create_model("Options", __config__=config, **fields)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "options"}

    def instance(self, options: dict[str, Any]) -> Any:
        strategy = self.implementation()
        vars(strategy).update(self.options.model_validate(options))
        return strategy

    def explain(self, error: BaseException) -> str:
        """Where in its code an error arose, and what it says."""
        place = self.source.place or self.file
        return describe_error(error, place) or _described(error, self.file, self.line)


def describe_error(error: BaseException, place: str) -> str | None:
    """From the innermost frame that lies in this file or folder, if there is one."""
    if isinstance(error, SyntaxError) and error.filename:
        return _described(error, error.filename, error.lineno)
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if Path(frame.filename).is_relative_to(place):
            return _described(error, frame.filename, frame.lineno)
        if frame.filename == _PICKLED:
            return _described(error, place, frame.lineno)
    return None


def _described(error: BaseException, file: str, line: int | None) -> str:
    said = error.msg if isinstance(error, SyntaxError) else str(error)
    cause = f"{type(error).__name__}: {' '.join(said.split())}"[:_LONGEST_CAUSE]
    return f"in {file}, line {line}: {cause.removesuffix(': ')}"


STRATEGIES: dict[str, Registered] = {}
_loading: ContextVar[Source | None] = ContextVar("loading", default=None)


@contextmanager
def loading(source: Source) -> Iterator[None]:
    """What is registered meanwhile comes from this source."""
    token = _loading.set(source)
    try:
        yield
    finally:
        _loading.reset(token)


def register(
    name: str,
    implementation: type,
    options: dict[str, tuple[Any, Any]],
    *,
    definition: Any,
    keys: tuple[str, ...] | None,
    prepares: bool,
) -> None:
    """`definition` is the user's class or function. An option of type None has its default's."""
    if not re.fullmatch(STRATEGY_NAME, name):
        raise ValueError(
            f"{name!r} cannot name a strategy: use up to 40 lower-case letters, digits, hyphens "
            "and underscores, beginning with a letter"
        )
    if len(options) > MOST_OPTIONS:
        raise ValueError(f"a strategy can have {MOST_OPTIONS} options, not {len(options)}")
    file, line = _declared_at()
    source = _loading.get() or _script(file)
    if definition.__module__.startswith("rollforward._strategies."):
        source = Source("built-in")
    known = STRATEGIES.get(name)
    # A notebook's cell may be run again, and a script may try a change to a file's strategy.
    if known and (known.source.kind == "built-in" or source.kind != "script"):
        owner = "built in" if known.source.kind == "built-in" else f"defined in {known.file}"
        raise ValueError(f'the strategy "{name}" is {owner} already; choose another name')
    entry = Registered(
        name=name,
        summary=(inspect.cleandoc(definition.__doc__ or "")).partition("\n")[0],
        implementation=implementation,
        declared={key: _checked_option(key, *declared) for key, declared in options.items()},
        keys=_DECOUPLING_KEYS if keys is None else tuple(keys),
        prepares=prepares,
        source=source,
        file=file,
        line=line,
    )
    entry.options()  # The defaults must be allowed.
    STRATEGIES[name] = entry


def _checked_option(key: str, kind: Any, default: Any) -> tuple[Any, Any]:
    value = default.default if isinstance(default, FieldInfo) else default
    if not re.fullmatch(OPTION_NAME, key) or hasattr(BaseModel, key):
        raise ValueError(f"{key!r} cannot name an option: it is reserved, or not a lower-case word")
    if value is inspect.Parameter.empty:
        raise TypeError(f"the option {key} needs a default")
    kind = kind or type(value)
    words = get_origin(kind) is Literal and all(isinstance(each, str) for each in get_args(kind))
    if kind not in _OPTION_TYPES and not words:
        raise TypeError(
            f"the option {key} must be a bool, int, float, str or a Literal of words; "
            "a name that begins with an underscore is no option"
        )
    return kind, default


def _declared_at() -> tuple[str, int]:
    """The caller of the decorator."""
    frame = inspect.currentframe()
    ours = (f"{_PACKAGE}/recovery/", __file__)
    while frame and frame.f_back and frame.f_code.co_filename.startswith(ours):
        frame = frame.f_back
    return (frame.f_code.co_filename, frame.f_lineno) if frame else ("", 0)


def _script(file: str) -> Source:
    linecache.checkcache(file)
    text = "".join(linecache.getlines(file))
    return Source("script", file, hashlib.sha256(text.encode()).hexdigest() if text else "unknown")
