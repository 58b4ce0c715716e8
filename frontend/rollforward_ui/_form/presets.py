"""Starting points for the page New."""

import tomllib
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple


class Preset(NamedTuple):
    stem: str
    title: str
    description: str
    text: str


def own_presets() -> list[Preset]:
    """The files in `presets`, whose leading comment describes them."""
    presets = []
    for path in sorted((Path(__file__).parents[1] / "presets").glob("*.toml")):
        lines = path.read_text("utf-8").splitlines(keepends=True)
        comment = list(takewhile(lambda line: line.startswith("#"), lines))
        description = " ".join(line.removeprefix("#").strip() for line in comment)
        text = "".join(lines[len(comment) :])
        stem = path.stem.partition("-")[2]
        presets.append(Preset(stem, tomllib.loads(text)["name"], description, text))
    return presets
