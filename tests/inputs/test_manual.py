"""docs/scenario.md against the code."""

import json
import re
from pathlib import Path

import pytest

from rollforward import _limits as limits
from rollforward._formula.functions import OPERATIONS
from rollforward._meshes.formats import MESH_SUFFIXES
from rollforward._scenario import plugins
from rollforward._scenario.keys import all_keys, schema_at
from rollforward._scenario.reading import parse_text
from rollforward._scenario.study import plan_study

MANUAL = (Path(__file__).parents[2] / "docs" / "scenario.md").read_text("utf-8")


def section(title):
    return MANUAL.partition(f"\n## {title}\n")[2].partition("\n## ")[0]


def test_each_key_is_described_with_its_default_and_its_choices():
    described = {}
    for block in re.split(r"\n(?=### )", section("Keys")):
        table = "".join(f"{name}." for name in re.findall(r"\A### `(.+)`", block))
        for name, *cells in re.findall(
            r"(?m)^\| `(\w+)` \| (unset|`.+?`) \| (.+?) \| .+ \|$", block
        ):
            described[table + name] = cells
    schemas = {key.replace(".0.", "."): schema_at(key.split(".")) for key in all_keys()}
    keys = {key: s for key, s in schemas.items() if "properties" not in s.get("items", s)}
    built_in = [
        name for name, each in plugins.available().items() if each.source.kind == "built-in"
    ]
    keys["recovery.strategy"] = keys["recovery.strategy"] | {"enum": built_in}
    assert described.keys() == keys.keys()
    for key, (default, allowed) in described.items():
        expected = keys[key]["default"]
        assert default == ("unset" if expected is None else f"`{json.dumps(expected)}`"), key
        assert set(re.findall("`(.+?)`", allowed)) == set(keys[key].get("enum", [])), key


@pytest.mark.parametrize(("language", "text"), re.findall(r"(?s)```(toml|yaml)\n(.*?)```", MANUAL))
def test_each_example_loads(language, text):
    assert plan_study(parse_text(text, language)).runs


def test_functions_formats_and_limits_are_listed():
    assert [name for name in OPERATIONS if f"`{name}`" not in section("Formulas")] == []
    assert [name for name in MESH_SUFFIXES if f"`{name}`" not in section("Mesh files")] == []
    for name, value in vars(limits).items():
        if name.isupper() and isinstance(value, int):
            shown = f"{value >> 20} MiB" if name.endswith("BYTES") else f"{value:,}"
            assert {"1,000,000,000,000": "10¹²"}.get(shown, shown) in section("Limits"), name
