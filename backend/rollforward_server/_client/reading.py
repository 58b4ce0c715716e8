"""Reading the replies of a server that may be newer than this client."""

from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from rollforward._facade.scenarios import LENIENT

Model = TypeVar("Model", bound=BaseModel)


def read(model: type[Model], reply: Any) -> Model:
    """Unknown keys are dropped. An unknown choice, such as a new status, is kept as it came."""
    try:
        return model.model_validate(reply, context=LENIENT)
    except ValidationError as error:
        strange = error.errors()
        if any(each["type"] != "literal_error" for each in strange):
            raise
    # The model is built with known choices in their places, and then gets the strange ones back.
    for each in strange:
        *path, last = each["loc"]
        if last == "[key]":
            each["input"] = _at(reply, path[:-1]).pop(path[-1])
        else:
            _at(reply, path)[last] = each["ctx"]["expected"].split("'")[1]
    record = model.model_validate(reply, context=LENIENT)
    for each in strange:
        *path, last = each["loc"]
        if last == "[key]":
            *path, last = path
        _at(record, path)[last] = each["input"]
    return record


def _at(holder: Any, path: list[int | str]) -> Any:
    for part in path:
        holder = _opened(holder)[part]
    return _opened(holder)


def _opened(holder: Any) -> Any:
    return vars(holder) if isinstance(holder, BaseModel) else holder
