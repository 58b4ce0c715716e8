"""Reading a zip file that nobody vouches for. Its names are only looked up, never used as paths."""

import io
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TypeVar
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile

from pydantic import BaseModel, ValidationError

from rollforward import ScenarioError
from rollforward_server._services.errors import TooLarge

MAX_ITEM_BYTES = 64 * 2**20
"""Of what is held in memory at once: the list of files, a JSON file, or one event."""
MAX_VALUES = 1_000_000
MAX_TABLES = 200_000
_DAMAGE = (BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeDecodeError, OverflowError)
Model = TypeVar("Model", bound=BaseModel)


def bad_bundle(place: str, cause: str) -> ScenarioError:
    return ScenarioError("", f"The bundle cannot be imported. {place:.200}: {cause}")


def _check_item(name: str, text: bytes, most_bytes: int) -> None:
    """Parsed, JSON of many small values takes a hundred times its size."""
    if len(text) > most_bytes:
        raise TooLarge(f"{name:.200} is larger than {most_bytes:,} bytes.")
    if text.count(b",") > MAX_VALUES or text.count(b"{") + text.count(b"[") > MAX_TABLES:
        raise TooLarge(f"{name:.200} has over {MAX_VALUES:,} values or {MAX_TABLES:,} tables.")


class _Guarded(io.FileIO):
    """ZipFile reads its list of files in one piece, and seeks wherever the file tells it to."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > MAX_ITEM_BYTES:
            raise TooLarge("The bundle lists too many files. Export it in parts.")
        return super().read(size)

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        if whence == io.SEEK_SET and not 0 <= offset < 2**43:
            raise BadZipFile("an offset lies outside the file")
        return super().seek(offset, whence)


class Unzipper:
    def __init__(self, content: ZipFile) -> None:
        self._content = content
        self.names = dict.fromkeys(name for name in content.namelist() if not name.endswith("/"))

    @contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        if name not in self.names:
            raise bad_bundle(name, "is missing")
        entry = self._content.getinfo(name)
        # Other methods unpack without a bound on memory.
        if entry.compress_type not in (ZIP_STORED, ZIP_DEFLATED) or entry.flag_bits & 1:
            raise bad_bundle(name, "is encrypted, or packed by a method other than deflate")
        try:
            with self._content.open(entry) as file:
                yield file
        except _DAMAGE as error:
            raise bad_bundle(name, f"is damaged ({error})") from None

    def read(self, name: str, model: type[Model]) -> Model:
        with self.open(name) as file:
            text = file.read(MAX_ITEM_BYTES // 4 + 1)
        _check_item(name, text, MAX_ITEM_BYTES // 4)
        try:
            return model.model_validate_json(text)
        except ValidationError as error:
            first = error.errors(include_url=False, include_input=False)[0]
            raise bad_bundle(" ".join([name, *map(str, first["loc"])]), first["msg"]) from None

    def lines(self, name: str) -> Iterator[bytes]:
        with self.open(name) as file:
            buffered = io.BufferedReader(file, 2**20)  # type: ignore[type-var]
            while line := buffered.readline(MAX_ITEM_BYTES + 1):
                _check_item(f"A line of {name}", line, MAX_ITEM_BYTES)
                yield line

    def extract(self, name: str, place: Path) -> None:
        place.parent.mkdir(parents=True, exist_ok=True)
        with self.open(name) as source, place.open("wb") as target:
            shutil.copyfileobj(source, target)


@contextmanager
def unzip(file: Path, max_unpacked_bytes: int) -> Iterator[Unzipper]:
    with _Guarded(file) as guarded:
        try:
            content = ZipFile(guarded)
        except (*_DAMAGE, ValueError):
            raise bad_bundle("The file", "is not a zip file, or is cut short") from None
        # ZipFile stops at the size that an entry declares.
        unpacked = sum(entry.file_size for entry in content.infolist())
        if unpacked > max_unpacked_bytes:
            raise TooLarge(
                f"The bundle unpacks to {unpacked:,} bytes; the limit is {max_unpacked_bytes:,} "
                "(ROLLFORWARD_MAX_UNPACKED_BYTES)."
            )
        with content:
            yield Unzipper(content)
