"""From bytes to text, whatever program saved them."""

import codecs

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Python keeps a byte that is not UTF-8 as the surrogate U+DC00 + byte.
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, known by its mark or by the zero bytes of its first characters."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    pattern = "".join("x" if byte else "0" for byte in data[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(pattern)


def decode(data: bytes | str) -> str:
    """Text with plain line ends and no mark. Bytes that are not Unicode count as Windows-1252."""
    if isinstance(data, str):
        text = data
    elif encoding := wide_encoding(data):
        text = data.decode(encoding, "replace")
    else:
        text = data.decode(errors="surrogateescape")
        text = text if text.isascii() else text.translate(_WINDOWS_1252)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
