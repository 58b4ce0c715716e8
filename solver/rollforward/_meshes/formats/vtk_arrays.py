"""The arrays of a VTK XML file: text, base64 or raw, inline or appended, compressed or not."""

import binascii
import lzma
import re
import zlib
from bisect import bisect_right
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from rollforward._meshes.formats.contents import MeshError, shown
from rollforward._meshes.formats.files import Files
from rollforward._meshes.formats.markup import parse_xml
from rollforward._meshes.formats.stream import Stream, parse

_APPENDED = re.compile(rb"<AppendedData([^>]{0,200})>\s*_")
_TYPES = {f"{u.upper()}Int{8 * n}": f"{u or 'i'}{n}" for u in ("", "u") for n in (1, 2, 4, 8)}
_TYPES |= {"Float32": "f4", "Float64": "f8", "String": "u1"}


class Document:
    def __init__(self, data: bytes, files: Files) -> None:
        self._files = files
        self._appended = b""
        self._is_raw = False
        if opening := _APPENDED.search(data):
            end = data.rfind(b"</AppendedData>")
            if end < opening.end():
                cause = "damaged" if b"</VTKFile>" in data[-100:] else "truncated"
                raise MeshError(f"it is {cause}: it lacks </AppendedData>")
            self._appended = data[opening.end() : end]
            self._is_raw = b"raw" in opening[1]
            data = data[: opening.start()] + b"</VTKFile>"
        self.root = parse_xml(data, "VTKFile")
        self._order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._header = "u8" if self.root.get("header_type") == "UInt64" else "u4"
        offsets = {int(each.attrib["offset"]) for each in self.root.iterfind(".//*[@offset]")}
        self._ends = [*sorted(offsets), len(self._appended) + 1]

    def optional(self, array: Element) -> NDArray[Any] | None:
        """Nothing for an array of several components, or of a type that marks no cells."""
        if array.get("type") not in _TYPES or int(array.get("NumberOfComponents") or 1) != 1:
            return None
        try:
            return self.values(array)
        except OverflowError:
            return None

    def values(self, array: Element) -> NDArray[Any]:
        if (kind := array.get("type", "")) not in _TYPES:
            raise MeshError(f"it is damaged: an array has the type {shown(kind)}")
        code = _TYPES[kind]
        text = "".join([array.text or "", *(inner.tail or "" for inner in array)])
        form = array.get("format", "ascii")
        if form == "ascii":
            values = parse(text.split(), float if code[0] == "f" else int)
        else:
            if form == "appended":
                start = int(array.attrib["offset"])
                end = self._ends[min(bisect_right(self._ends, start), len(self._ends) - 1)]
                stored = self._appended[start:end]
            else:
                stored = text.encode()
            if form != "appended" or not self._is_raw:
                # The header may be encoded by itself, and so end in padding.
                parts = re.findall(rb"[^=]+=*", b"".join(stored.split()))
                stored = b"".join(map(binascii.a2b_base64, parts))
            stream = Stream(stored, f"its array {shown(array.get('Name'))}", is_whole=True)
            stream.order = self._order
            values = np.frombuffer(self._unpacked(stream), self._order + code)
        if kind == "String":
            texts = values.astype(np.uint8).tobytes().decode(errors="replace").split("\0")
            return np.array(texts[:-1], object)
        return values

    def _unpacked(self, stream: Stream) -> bytes:
        if not (compressor := self.root.get("compressor")):
            return stream.records(stream.integer(self._header), "u1").tobytes()
        count, size, last = stream.numbers(3, self._header).tolist()
        blocks = []
        for index, length in enumerate(stream.numbers(count, self._header).tolist()):
            expected = last if last and index == count - 1 else size
            self._files.claim_array(expected)
            block = stream.records(length, "u1").tobytes()
            try:
                blocks.append(_decompressed(compressor, block, expected))
            except (zlib.error, lzma.LZMAError) as error:
                raise MeshError(f"it is damaged: {stream.section} ({shown(error)})") from None
            if len(blocks[-1]) != expected:
                raise stream.miscounted()
        return b"".join(blocks)


def _decompressed(compressor: str, block: bytes, size: int) -> bytes:
    """At most one byte more than `size`."""
    if compressor == "vtkZLibDataCompressor":
        return zlib.decompressobj().decompress(block, size + 1)
    if compressor == "vtkLZMADataCompressor":
        return lzma.LZMADecompressor().decompress(block, size + 1)
    if compressor != "vtkLZ4DataCompressor":
        raise MeshError(f"its {shown(compressor)} is unknown; save it with zlib, LZ4 or LZMA")
    import lz4.block

    try:
        return bytes(lz4.block.decompress(block, size))
    except lz4.block.LZ4BlockError:
        raise MeshError("it is damaged: LZ4 cannot unpack one of its arrays") from None
