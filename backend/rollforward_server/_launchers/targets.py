"""The Slurm targets that an administrator defines and users pick by name."""

import re
import sys
import tomllib

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from rollforward_server._settings import Settings, SettingsError

LOCAL = "local"


class Target(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    description: str = ""
    partition: str | None = None
    account: str | None = None
    time_limit: str | None = Field(None, pattern=r"^(\d+-)?\d+(:\d+){0,2}$")
    nodes: int | None = Field(None, ge=1)
    options: list[str] = []
    setup: list[str] = []
    launch: str | None = None
    python: str = sys.executable
    max_jobs: int = Field(50, ge=1)
    poll_seconds: float = Field(30.0, gt=0)


def load_targets(settings: Settings) -> dict[str, Target]:
    path = settings.targets_file
    if path is None:
        return {}
    try:
        tables = tomllib.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise SettingsError(f"The targets file {path} cannot be read: {error}") from None
    targets = {}
    for name, table in tables.items():
        if name == LOCAL or not re.fullmatch(r"[\w-]{1,60}", name):
            raise SettingsError(
                f"{path}: [{name}] cannot name a target; "
                f"use letters, digits, - and _, and not the word {LOCAL}."
            )
        try:
            targets[name] = Target.model_validate(table)
        except ValidationError as error:
            mistake = error.errors()[0]
            key = ".".join(map(str, (name, *mistake["loc"])))
            raise SettingsError(
                f"{path}: {key}: {mistake['msg']}. "
                f"A target is a table with the keys {', '.join(Target.model_fields)}."
            ) from None
    return targets
