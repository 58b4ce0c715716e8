"""A mesh of several files as one zip file, which is how it is uploaded, stored and exported."""

import io
import posixpath
from collections.abc import Mapping
from pathlib import Path
from zipfile import ZipFile, ZipInfo

from rollforward._meshes.formats.detection import format_of
from rollforward._meshes.formats.files import ZIP, Folder, Zipped
from rollforward._meshes.formats.isolation import file_bytes, read_contents


def packed(path: Path) -> bytes | None:
    """The files that this mesh uses, zipped; or None if it is one file, and no zip file.

    The same files under the same names give the same bytes, however they came.
    """
    data = file_bytes(path)
    if data.startswith(ZIP):
        files: Folder | Zipped = Zipped(data)
    elif (known := format_of(data, path.name)) and known.is_plain:
        return None
    else:
        files = Folder(path, data)
    names = read_contents(path).files
    if len(names) == 1 and isinstance(files, Folder):
        return None
    shared = posixpath.commonprefix(names).rfind("/") + 1
    return zipped({name[shared:]: files.stored(name) for name in names}, names[0][shared:])


def zipped(files: Mapping[str, bytes], main: str = "") -> bytes:
    """Uncompressed, since zlib's versions compress differently."""
    out = io.BytesIO()
    with ZipFile(out, "w") as archive:
        archive.comment = main.encode()
        for name in sorted(files):
            archive.writestr(ZipInfo(name), files[name])
    return out.getvalue()
