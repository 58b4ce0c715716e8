"""The keywords of an Abaqus input file, each with its options and data lines."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from rollforward._meshes.formats import limits
from rollforward._meshes.formats.contents import MeshError
from rollforward._meshes.formats.files import Files
from rollforward._scenario.decoding import decode

_INCLUDE = re.compile(r"(?im)^[ \t]*\*[ \t]*INCLUDE[ \t]*,(.*)")
_WITH_INPUT = ("NODE", "ELEMENT")


class Card(NamedTuple):
    keyword: str
    """In capitals and without blanks, as the options' names are."""
    options: dict[str, str]
    rows: list[list[str]]

    def name(self, option: str) -> str:
        return self.options.get(option, "").upper()


def cards_of(text: str, files: Files) -> Iterator[Card]:
    text = re.sub(r"(?m)^[ \t]*\*\*.*", "", _with_includes(text, files.main, files))
    for block in re.split(r"(?m)^[ \t]*\*", text)[1:]:
        head, _, body = block.partition("\n")
        # A keyword line that ends with a comma goes on in the next.
        while head.rstrip().endswith(",") and re.match(r"[ \t]*[A-Za-z][^\n,]*=", body):
            more, _, body = body.partition("\n")
            head += more
        keyword, _, rest = head.partition(",")
        keyword = "".join(keyword.upper().split())
        options = _options(rest)
        if keyword in _WITH_INPUT and "INPUT" in options:
            body = decode(files.read(files.require(options["INPUT"], files.main)))
        lines = (line for line in body.split("\n") if not line.startswith("**"))
        rows = ([word.strip(' \t"') for word in line.split(",")] for line in lines)
        yield Card(keyword, options, [row for row in rows if any(row)])


def _options(text: str) -> dict[str, str]:
    pairs = (word.partition("=") for word in re.findall(r'(?:"[^"]*"|[^,])+', text))
    return {"".join(key.upper().split()): value.strip(' \t"') for key, _, value in pairs}


def _with_includes(text: str, name: str, files: Files, depth: int = 0) -> str:
    def included(match: re.Match[str]) -> str:
        if depth == limits.NESTING:
            raise MeshError(f"its *INCLUDEs are nested over {limits.NESTING} deep")
        reference = _options(match[1])["INPUT"]
        # Abaqus looks in the job's folder, whichever file has the keyword.
        other = files.find(reference, files.main) or files.require(reference, name)
        return _with_includes(decode(files.read(other)), other, files, depth + 1) + "\n"

    return _INCLUDE.sub(included, text)
