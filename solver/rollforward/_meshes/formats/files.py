"""The files of one mesh, in a folder or in a zip file. Nothing outside those is ever opened."""

import codecs
import gzip
import io
import posixpath
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile

from rollforward._limits import MESH_FILE_BYTES
from rollforward._meshes.formats import limits
from rollforward._meshes.formats.contents import MeshError, shown
from rollforward._scenario.decoding import decode, wide_encoding

GZIP = b"\x1f\x8b"
ZIP = b"PK\x03\x04"
_STORED_UPLOAD = re.compile(r"/meshes/[0-9a-f]{64}\.\w+\Z")
_ZIP_DAMAGE = (BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OverflowError)


def too_large() -> MeshError:
    return MeshError(f"unpacked, it is larger than the limit of {MESH_FILE_BYTES >> 20} MiB")


class Files:
    """A mesh that is one file and may name no other. Subclasses have more."""

    is_upload = False
    """Whether the files were put together as one mesh, and do not just share a folder."""

    def __init__(self, main: str, data: bytes) -> None:
        self.main = main
        self.used: dict[str, None] = {}
        self.on_growth: Callable[[int], None] = lambda _: None
        """Hears the size of all that has been read, before more is."""
        self._data = data
        self._size = 0
        self._array_size = 0
        self._reads = 0

    @property
    def unpacked_size(self) -> int:
        return self._size + self._array_size

    def find(self, reference: str, beside: str) -> str | None:
        """The name of the file that `beside` refers to, if it is there, plain or gzipped."""
        reference = reference.strip().replace("\\", "/")
        name = posixpath.normpath(posixpath.join(posixpath.dirname(beside), reference))
        if re.match(r"/|[A-Za-z]+:|\.\.(/|\Z)", name) or "\0" in name:
            raise _outside(reference)
        return next((each for each in (name, f"{name}.gz") if self._has(each)), None)

    def require(self, reference: str, beside: str) -> str:
        if (name := self.find(reference, beside)) is None:
            raise MeshError(
                f"it needs the file {shown(reference)}, which is missing; "
                "keep the files in one folder, and upload them together or as a zip file"
            )
        return name

    def stored(self, name: str) -> bytes:
        """As it lies in the folder or the zip file."""
        return self._data

    def read(self, name: str) -> bytes:
        """Unpacked, in UTF-8 if it was in UTF-16, and with no blank space before it."""
        data = self.read_binary(name)
        if wide_encoding(data):
            data = decode(data).encode()
        return data.removeprefix(codecs.BOM_UTF8).lstrip()

    def read_binary(self, name: str) -> bytes:
        self._reads += 1
        if self._reads > limits.FILES:
            raise MeshError(f"it has over {limits.FILES:,} files")
        self.used[name] = None
        data = self.stored(name)
        if data.startswith(GZIP):
            data = _gunzip(data, MESH_FILE_BYTES - self._size)
        self._size += len(data)
        if self._size > MESH_FILE_BYTES:
            raise too_large()
        self.on_growth(self._size)
        return data

    def forget(self) -> None:
        """What has been read so far was only looked at, and is no part of the mesh."""
        self.used.clear()
        self._size = 0
        self._reads = 0

    def claim_array(self, size: int) -> None:
        """Call before unpacking an array of this many bytes."""
        self._array_size += size
        if self._array_size > limits.ARRAY_BYTES:
            limit = limits.ARRAY_BYTES >> 20
            raise MeshError(f"unpacked, its arrays are larger than the limit of {limit:,} MiB")

    def _has(self, name: str) -> bool:
        return name == self.main


class Folder(Files):
    """A file, and those beside and below it."""

    def __init__(self, path: Path, data: bytes) -> None:
        super().__init__(path.name, data)
        self._root = path.parent.resolve()
        # A server keeps all uploads side by side, and each is a whole mesh.
        self._is_alone = bool(_STORED_UPLOAD.search(f"{self._root}/{path.name}"))

    def stored(self, name: str) -> bytes:
        if name == self.main:
            return self._data
        try:
            if (self._root / name).stat().st_size > MESH_FILE_BYTES:
                raise too_large()
            return (self._root / name).read_bytes()
        except OSError as error:
            raise MeshError(f"its file {shown(name)} cannot be read: {error.strerror}") from None

    def _has(self, name: str) -> bool:
        if name == self.main or self._is_alone:
            return name == self.main
        try:
            path = (self._root / name).resolve()
            if not path.is_relative_to(self._root):
                raise _outside(name)
            return path.is_file()
        except (OSError, RuntimeError):  # The name is too long, or links form a loop.
            return False


class Zipped(Files):
    """Its names are only looked up, never used as paths."""

    is_upload = True

    def __init__(self, data: bytes) -> None:
        super().__init__("", data)
        # Opening lists the files, whatever their number.
        if data.count(b"PK\x01\x02") > limits.FILES:
            raise MeshError(f"it has over {limits.FILES:,} files")
        try:
            self._zip = ZipFile(io.BytesIO(data))
        except _ZIP_DAMAGE:
            cause = "damaged" if b"PK\x05\x06" in data[-(2**16) - 22 :] else "truncated"
            raise MeshError(f"this zip file is {cause}: its list of files is unreadable") from None
        self._entries = {
            posixpath.normpath(entry.filename.replace("\\", "/")): entry
            for entry in self._zip.infolist()
            if not entry.is_dir() and not re.search(r"(\A|/)(__MACOSX/|\._)", entry.filename)
        }
        if sum(entry.file_size for entry in self._entries.values()) > MESH_FILE_BYTES:
            raise too_large()
        self.names = sorted(self._entries)
        self.comment = self._zip.comment.decode(errors="replace")

    def find(self, reference: str, beside: str) -> str | None:
        """A browser sends files without their folders, so a name that only one has will do."""
        flat = posixpath.basename(reference.replace("\\", "/"))
        return super().find(reference, beside) or super().find(flat, beside)

    def stored(self, name: str) -> bytes:
        entry = self._entries[name]
        # Other methods unpack without a bound on memory.
        if entry.compress_type not in (ZIP_STORED, ZIP_DEFLATED) or entry.flag_bits & 1:
            raise MeshError(f"its {shown(name)} is encrypted, or not packed by deflate")
        try:
            with self._zip.open(entry) as file:
                return file.read(entry.file_size + 1)
        except _ZIP_DAMAGE as error:
            raise MeshError(f"this zip file is damaged ({shown(error)})") from None

    def _has(self, name: str) -> bool:
        return name in self._entries


def _outside(reference: str) -> MeshError:
    return MeshError(f"it names the file {shown(reference)}, outside its own folder or upload")


def _gunzip(data: bytes, most: int) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            chunks = []
            while most >= 0 and (chunk := file.read(2**20)):
                chunks.append(chunk)
                most -= len(chunk)
    except EOFError:
        raise MeshError("it is truncated: its gzip stream has no end") from None
    except (OSError, zlib.error) as error:
        raise MeshError(f"its gzip stream is damaged ({shown(error)})") from None
    if most < 0:
        raise too_large()
    return b"".join(chunks)
