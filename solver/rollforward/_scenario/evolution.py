"""How the scenario model gains keys without breaking what is stored, or older clients.

A key that is declared with `later` is left out of every dump while it is at its default. So a
scenario that does not use it is written, hashed and indexed as it was before the key existed.
Such a default can never change, and must mean what the solver did without the key.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic.fields import FieldInfo

LENIENT = {"lenient": True}
"""The validation context for a newer server's reply, at whatever depth it holds a scenario.

Unknown keys are dropped. An unknown choice is kept as it came, since a default in its place would
tell of another experiment.
"""


class _Later:
    """Marks a field."""


def later(default: Any, *, always_dumped: bool = False, **options: Any) -> Any:
    """In place of pydantic's `Field`, for a key that stored scenarios may lack.

    `always_dumped` is for a key that a release has put into its replies, where programs may look
    for it. At its default it is left out of the content hash only.
    """
    exclude_if = None if always_dumped else lambda value: value == default
    field = Field(default, exclude_if=exclude_if, **options)
    field.metadata.append(_Later())
    return field


def _is_later(field: FieldInfo) -> bool:
    return any(isinstance(mark, _Later) for mark in field.metadata)


class Settings(BaseModel):
    """A table of the scenario."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="wrap")
    @classmethod
    def _read_leniently(
        cls, given: Any, validate: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        if info.context != LENIENT or not isinstance(given, dict):
            return validate(given)
        known = {name: value for name, value in given.items() if name in cls.model_fields}
        try:
            return validate(known)
        except ValidationError as error:
            refused = {str(each["loc"][0]) for each in error.errors()}
        strange = {name: known.pop(name) for name in refused}
        return validate(known).model_copy(update=strange)


@cache
def first_keys(model: type[Settings]) -> frozenset[str]:
    """The keys that every stored copy of this table has."""
    return frozenset(name for name, field in model.model_fields.items() if not _is_later(field))


def full_table(settings: Settings) -> dict[str, Any]:
    """Like `model_dump`, but with every key, also the later ones at their defaults."""
    return {name: _plain(value, True) for name, value in settings}


def hashed_table(settings: Settings) -> dict[str, Any]:
    """Without any later key that is at its default."""
    first = first_keys(type(settings))
    fields = type(settings).model_fields
    return {
        name: _plain(value, False)
        for name, value in settings
        if name in first or value != fields[name].default
    }


def _plain(value: Any, full: bool) -> Any:
    if isinstance(value, list):
        return [_plain(item, full) for item in value]
    if isinstance(value, dict):
        return dict(value)
    if isinstance(value, Settings):
        return full_table(value) if full else hashed_table(value)
    return value


def omitted_defaults(settings: Settings, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The dotted keys that a dump of `settings` leaves out, with their values.

    `dict(omitted_defaults(Scenario(faults=[Fault()])))` holds all that can be left out.
    """
    dumped = settings.model_dump()
    for name, value in settings:
        if name not in dumped and isinstance(value, Settings):
            yield from ((f"{prefix}{name}.{key}", each) for key, each in value)
        elif name not in dumped:
            yield prefix + name, _plain(value, True)
        elif isinstance(value, Settings):
            yield from omitted_defaults(value, f"{prefix}{name}.")
        elif isinstance(value, list):
            for index, item in enumerate(value):
                if isinstance(item, Settings):
                    yield from omitted_defaults(item, f"{prefix}{name}.{index}.")
