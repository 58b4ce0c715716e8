"""All that an administrator can set. `name` is read from the variable ROLLFORWARD_NAME."""

import ipaddress
import os
import re
import shlex
import sys
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import parse_qsl, urlsplit

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

PREFIX = "ROLLFORWARD_"
_MEBIBYTE = 2**20
# Celery also reaches RabbitMQ with what is installed.
_BROKER_SCHEMES = ("redis", "rediss", "redis+socket", "amqp", "amqps", "pyamqp")
Positive = Annotated[int, Field(ge=1)]


class SettingsError(ValueError):
    """A setting cannot be used; the message names its variable."""


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _default_data_dir() -> Path:
    if sys.platform == "darwin":
        return Path("~/Library/Application Support/rollforward")
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "rollforward"


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True)

    data_dir: Path = Field(
        default_factory=_default_data_dir,
        description="Run folders, uploaded meshes and the embedded database. "
        "The API, the workers and the compute nodes must all see it.",
    )
    database_url: str | None = Field(
        None, description="A postgresql:// address; unset, SQLite in the data folder."
    )
    broker_url: str | None = Field(
        None, description="A redis:// or rediss:// address; unset, a private embedded server."
    )

    host: str = Field("127.0.0.1", description="The address to listen on.")
    port: int = Field(8000, ge=0, le=65_535, description="The port to listen on.")
    api_processes: Positive = Field(1, description="Processes that answer requests.")
    accounts: bool = Field(
        False, description="Require a log-in. Listening beyond loopback needs it."
    )
    public_url: str | None = Field(
        None,
        description="The address that users reach through a proxy, path prefix included, "
        "such as https://example.org/rollforward.",
    )
    allowed_hosts: str = Field(
        "", description="Further names under which the server is reached, separated by commas."
    )

    cores: Positive | None = Field(
        None, description="Ranks that local runs may use at once; unset, the machine's cores."
    )
    mpiexec: str | None = Field(
        None, description="The site's launch command for local runs; unset, the bundled one."
    )
    targets_file: Path | None = Field(None, description="A TOML file of named Slurm targets.")
    default_target: str = Field("local", description="Where a run goes if it names no target.")
    worker_timeout: float = Field(
        20.0, gt=0, description="Seconds without a heartbeat after which a worker counts as dead."
    )

    log_format: Literal["text", "json"] = Field("text", description="The form of log lines.")
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="The least severe messages to log."
    )

    max_request_bytes: Positive = Field(
        4 * _MEBIBYTE, description="The largest request that is not an upload."
    )
    max_upload_bytes: Positive = Field(
        1024 * _MEBIBYTE, description="The largest mesh file or bundle."
    )
    max_unpacked_bytes: Positive = Field(
        8192 * _MEBIBYTE, description="The most that a bundle may unpack to."
    )
    max_local_processes: Positive = Field(
        256, description="The most ranks and spares that one local run may ask for."
    )
    requests_per_minute: Positive = Field(
        12_000, description="Requests from one address to one API process."
    )

    @field_validator("data_dir", "targets_file")
    @classmethod
    def _absolute(cls, path: Path | None) -> Path | None:
        try:
            return path and path.expanduser().resolve()
        except RuntimeError as error:
            raise ValueError(f"{path}: {error}") from None

    @field_validator("mpiexec")
    @classmethod
    def _splits_into_words(cls, command: str | None) -> str | None:
        shlex.split(command or "")
        return command

    @field_validator("database_url")
    @classmethod
    def _known_database(cls, url: str | None) -> str | None:
        if url and not url.startswith(("postgresql://", "postgresql+psycopg://", "postgres://")):
            raise ValueError("must start with postgresql://; leave it unset for SQLite")
        return url

    @field_validator("broker_url")
    @classmethod
    def _known_broker(cls, url: str | None) -> str | None:
        if not url:
            return url
        scheme = re.match(r"([\w+]{1,30})://", url)
        if not scheme or scheme[1].lower() not in _BROKER_SCHEMES:
            cause = f"{scheme[0]} is not supported; it " if scheme else ""
            raise ValueError(f"{cause}must start with redis://, rediss:// or redis+socket://")
        try:
            _ = urlsplit(url.partition(";")[0]).port
        except ValueError:  # Its text may quote a part of the password.
            raise ValueError("must have a number as its port, and %2F for a /") from None
        check = dict(parse_qsl(urlsplit(url).query)).get("ssl_cert_reqs", "required")
        if not re.fullmatch("required|optional|none|CERT_(REQUIRED|OPTIONAL|NONE)", check):
            raise ValueError("its ssl_cert_reqs must be required, optional or none")
        return url

    @field_validator("public_url")
    @classmethod
    def _web_address(cls, url: str | None) -> str | None:
        if url and not (url.startswith(("http://", "https://")) and urlsplit(url).hostname):
            raise ValueError("must be an address such as https://example.org/rollforward")
        return url and url.rstrip("/")

    @model_validator(mode="after")
    def _others_need_accounts(self) -> Self:
        if not self.accounts and not all(map(is_loopback, (self.host, *self.host_names))):
            raise ValueError(
                f"Serving beyond loopback needs accounts: set {PREFIX}ACCOUNTS=true, and add an "
                "administrator with `rollforward users add NAME --role admin`."
            )
        return self

    @classmethod
    def from_environment(cls, **overrides: Any) -> Self:
        """The environment's settings, under those `overrides` that are not None."""
        given = {name: os.environ.get(PREFIX + name.upper()) or None for name in cls.model_fields}
        layers = (*given.items(), *overrides.items())
        try:
            return cls(**{name: value for name, value in layers if value is not None})
        except ValidationError as error:
            lines = (
                "".join(f"{PREFIX}{name}: ".upper() for name in mistake["loc"])
                + mistake["msg"].removeprefix("Value error, ")
                for mistake in error.errors()
            )
            raise SettingsError("\n".join(lines)) from None

    def to_environment(self) -> dict[str, str]:
        """The variables that give another process these settings."""
        return {PREFIX + name.upper(): "" if value is None else str(value) for name, value in self}

    @property
    def host_names(self) -> set[str]:
        """The names, besides loopback's, under which the server is said to be reached."""
        names = [*self.allowed_hosts.split(","), urlsplit(self.public_url or "").hostname or ""]
        return {name.strip().lower() for name in names} - {""}

    @property
    def path_prefix(self) -> str:
        return urlsplit(self.public_url or "").path

    @property
    def sqlite_file(self) -> Path:
        return self.data_dir / "archive.sqlite"

    @property
    def batches(self) -> Path:
        return self.data_dir / "batches"

    def run_folder(self, run_id: str) -> Path:
        return self.data_dir / "runs" / run_id
