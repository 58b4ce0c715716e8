"""A scenario as the server takes it: a plain table, whose meshes have been uploaded."""

from collections.abc import Callable, Mapping
from functools import cache
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any

from rollforward import ScenarioError
from rollforward._facade.scenarios import Scenario, plain_table, read_table
from rollforward_server._client.connection import Connection
from rollforward_server._services.views import UPLOAD_PATH

Source = Scenario | Mapping[str, Any] | str | PathLike[str]


def sendable(connection: Connection, source: Source) -> Any:
    @cache
    def upload(path: str) -> str:
        file = Path(path).expanduser()
        # The scenario of an archived run names its mesh as the server knows it.
        if not file.exists() and UPLOAD_PATH.fullmatch(known := "/".join(file.parts[-2:])):
            return known
        try:
            content = file.open("rb")
        except OSError as error:
            raise ScenarioError("mesh.path", f"cannot read {file}: {error.strerror}") from None
        with content:
            whole = _with_companions(file) or content
            return str(connection.upload("/meshes", whole, name=file.name)["path"])

    if isinstance(source, str | PathLike):
        table = read_table(source)
    elif isinstance(source, Scenario):
        table = source.model_dump(mode="json")
    else:
        table = plain_table(source)
    return _map_mesh_paths(table, upload)


def _with_companions(file: Path) -> BytesIO | None:
    """A zip file, if the mesh has further files."""
    from rollforward._facade.meshes import MeshError, packed

    try:
        return BytesIO(data) if (data := packed(file)) else None
    except MeshError as error:
        raise ScenarioError("mesh.path", f"{file.name}: {error}") from None


def _map_mesh_paths(value: Any, change: Callable[[str], str], key: str = "") -> Any:
    if isinstance(value, dict):
        return {
            name: _map_mesh_paths(item, change, f"{key}.{name}") for name, item in value.items()
        }
    if isinstance(value, list):
        return [_map_mesh_paths(item, change, key) for item in value]
    return (
        change(value) if key.endswith(".mesh.path") and isinstance(value, str) and value else value
    )
