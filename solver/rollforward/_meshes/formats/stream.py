"""Words and numbers from a file, in text or binary. No count can claim more than the file holds."""

import re
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from rollforward._arrays import Floats, Ints
from rollforward._meshes.formats.contents import MeshError, shown

_WORD = re.compile(rb"\s*(\S*)")
_REST_OF_WORD = re.compile(rb"\S*")
_WINDOW = 2**20


def parse(words: list[bytes] | list[str], kind: type[int] | type[float]) -> NDArray[Any]:
    return np.fromiter(map(kind, words), np.int64 if kind is int else np.float64, len(words))


class Stream:
    def __init__(self, data: bytes, section: str = "its header", *, is_whole: bool = False) -> None:
        """`is_whole` says that the file's end has been seen, so that it cannot be truncated."""
        self.data = data
        self.section = section
        self.is_whole = is_whole
        self.position = 0
        self.order = ""
        """The byte order of binary numbers, "<" or ">"; empty for text."""

    def word(self) -> bytes:
        """Empty at the end."""
        match = _WORD.match(self.data, self.position)
        assert match
        self.position = match.end()
        return match[1]

    def peek(self) -> bytes:
        position = self.position
        word = self.word()
        self.position = position
        return word

    def line(self) -> bytes:
        """The rest of the present line."""
        if self.position >= len(self.data):
            raise self.exhausted()
        end = self.data.find(b"\n", self.position)
        end = len(self.data) if end < 0 else end
        line = self.data[self.position : end]
        self.position = end + 1
        return line.strip()

    def count(self) -> int:
        """A number in text, also in a binary file."""
        return int(self._text(1, int)[0])

    def integer(self, code: str = "i4") -> int:
        return int(self.numbers(1, code)[0])

    def ints(self, count: int, code: str = "i4") -> Ints:
        return self.numbers(count, code).astype(np.int64, copy=False)

    def floats(self, count: int, code: str = "f8") -> Floats:
        return self.numbers(count, code if self.order else "f8").astype(np.float64, copy=False)

    def numbers(self, count: int, code: str) -> NDArray[Any]:
        """`code` is NumPy's for the type in a binary file."""
        if self.order:
            return self.records(count, self.order + code)
        return self._text(count, float if code[0] == "f" else int)

    def records(self, count: int, layout: DTypeLike) -> NDArray[Any]:
        start = self.position
        self.skip(self._sound(count) * np.dtype(layout).itemsize)
        return np.frombuffer(self.data, layout, count, start)

    def skip(self, size: int) -> None:
        if self.position + self._sound(size) > len(self.data):
            raise self.exhausted()
        self.position += size

    def exhausted(self) -> MeshError:
        if self.is_whole:
            return self.miscounted()
        return MeshError(f"it ends within {self.section}: it is truncated, or a count is too high")

    def miscounted(self) -> MeshError:
        return MeshError(f"it is damaged: {self.section} does not match its counts")

    def unexpected(self, word: bytes, wanted: str) -> MeshError:
        if not self.is_whole and not self.peek():
            return MeshError(f"it is truncated: it ends within {self.section}")
        return MeshError(
            f'it is damaged: {self.section} has "{shown(word[:30])}" where {wanted} should be'
        )

    def _sound(self, count: int) -> int:
        if count < 0:
            raise MeshError(f"it is damaged: {self.section} has the count {count}")
        return count

    def _text(self, count: int, kind: type[int] | type[float]) -> NDArray[Any]:
        pieces = [parse([], kind)]
        missing = min(self._sound(count), len(self.data) + 1)
        while missing:
            if self.position >= len(self.data):
                raise self.exhausted()
            edge = _REST_OF_WORD.match(self.data, self.position + min(24 * missing, _WINDOW))
            assert edge
            words = self.data[self.position : edge.end()].split(None, missing)
            self.position = edge.end() - (len(words.pop()) if len(words) > missing else 0)
            try:
                pieces.append(parse(words, kind))
            except (ValueError, OverflowError):
                raise self._no_number(words, kind) from None
            missing -= len(words)
        # Back to the end of the last number, so that `line` gives the rest of its line.
        while count and self.data[self.position - 1 : self.position].isspace():
            self.position -= 1
        return np.concatenate(pieces)

    def _no_number(self, words: list[bytes], kind: type[int] | type[float]) -> MeshError:
        for word in words:
            try:
                parse([word], kind)
            except (ValueError, OverflowError):
                break
        if word.lower().startswith(b"$end"):
            return self.miscounted()
        self.is_whole |= word is not words[-1]
        return self.unexpected(word, "a whole number" if kind is int else "a number")
