"""The Slurm targets that an administrator defines and users pick by name."""

import re
import shlex
import sys
import tomllib
from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from rollforward_server._settings import Settings, SettingsError

LOCAL_TARGET = "local"


class Target(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    partition: str | None = None
    account: str | None = None
    time_limit: str | None = Field(None, pattern=r"^(\d+-)?\d+(:\d+){0,2}$")
    nodes: int | None = Field(None, ge=1)
    options: list[str] = []
    setup: list[str] = []
    launch: str | None = None
    mpi_library: str | None = Field(None, min_length=1)
    python: str = sys.executable
    relaunch: bool = True
    spare_hosts: int = Field(0, ge=0, le=1000)
    host_timeout: float = Field(30.0, ge=0.5, le=86_400)
    start_timeout: float = Field(300.0, ge=1, le=86_400)
    max_jobs: int = Field(50, ge=1)
    batch_runs: int = Field(50, ge=1, le=1000)
    batch_seconds: float = Field(120.0, gt=0, le=86_400)
    poll_seconds: float = Field(30.0, gt=0)

    @field_validator("launch")
    @classmethod
    def _splits_into_words(cls, launch: str | None) -> str | None:
        shlex.split(launch or "")
        return launch

    @field_validator("spare_hosts")
    @classmethod
    def _can_be_used(cls, spare_hosts: int, info: ValidationInfo) -> int:
        if spare_hosts and not (info.data.get("nodes") and info.data.get("relaunch")):
            raise ValueError("spare hosts need `nodes`, and `relaunch` left on")
        return spare_hosts

    @property
    def clusters(self) -> str:
        """Those that `options` send jobs to; empty for the worker's own."""
        found = re.findall(r"(?:^| )(?:--clusters?[= ]|-M ?)(\S+)", " ".join(self.options))
        return found[-1] if found else ""


def load_targets(settings: Settings) -> dict[str, Target]:
    targets = _read_targets(settings.targets_file) if settings.targets_file else {}
    if settings.default_target not in (LOCAL_TARGET, *targets):
        known = ", ".join((LOCAL_TARGET, *targets))
        raise SettingsError(f"ROLLFORWARD_DEFAULT_TARGET: must be one of {known}")
    return targets


def target_names(settings: Settings) -> list[str]:
    return [LOCAL_TARGET, *load_targets(settings)]


def _read_targets(path: Path) -> dict[str, Target]:
    try:
        tables = tomllib.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise SettingsError(f"The targets file {path} cannot be read: {error}") from None
    targets = {}
    for name, table in tables.items():
        if name == LOCAL_TARGET or not re.fullmatch(r"[\w-]{1,60}", name):
            raise SettingsError(
                f"{path}: [{name}] cannot name a target; "
                f"use letters, digits, - and _, and not the word {LOCAL_TARGET}."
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
