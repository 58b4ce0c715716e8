"""What the commands that open the archive themselves share."""

from collections.abc import Callable
from contextlib import closing
from functools import wraps
from pathlib import Path
from typing import Any

from rollforward_server._cli.errors import BadInput
from rollforward_server._cli.options import data_option


def with_archive(command: Callable[..., None]) -> Callable[..., None]:
    """Add --data, and pass the migrated Archive first."""

    @data_option
    @wraps(command)
    def opened(data_dir: Path | None, **arguments: Any) -> None:
        from pydantic import ValidationError

        from rollforward_server._services.archive import Archive
        from rollforward_server._services.errors import Refusal
        from rollforward_server._settings import Settings
        from rollforward_server._storage.migration import migrate

        settings = Settings.from_environment(data_dir=data_dir, accounts=True)
        migrate(settings)
        try:
            with closing(Archive(settings)) as archive:
                command(archive, **arguments)
        except Refusal as refusal:
            raise BadInput(str(refusal)) from None
        except ValidationError as error:
            first = error.errors()[0]
            raise BadInput(f"{first['loc'][0]}: {first['msg']}") from None

    return opened
