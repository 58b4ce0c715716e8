"""docs/group.md and docs/cluster.md say what the program does."""

import re
from pathlib import Path

import pytest

from rollforward_server._launchers.targets import Target, load_targets
from rollforward_server._settings import PREFIX, Settings

DOCS = Path(__file__).parents[2] / "docs"
PAGE = "\n".join((DOCS / name).read_text("utf-8") for name in ("cluster.md", "group.md"))


def rows_under(heading):
    section = PAGE.partition(f"## {heading}\n")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| (`.*?) \| (.*?) \| (.+) \|$", section, re.MULTILINE)
    return {name: default for names, default, _ in rows for name in re.findall("`(.*?)`", names)}


@pytest.mark.parametrize(
    ("heading", "model", "spelled"),
    [("Settings", Settings, lambda name: PREFIX + name.upper()), ("Targets", Target, str)],
)
def test_each_setting_is_described_with_its_default(heading, model, spelled):
    rows = rows_under(heading)
    assert set(rows) == set(map(spelled, model.model_fields))
    for name, field in model.model_fields.items():
        if type(field.default) in (int, float):
            number, _, unit = rows[spelled(name)].replace(",", "").partition(" ")
            assert float(number) * {"": 1, "MiB": 2**20, "GiB": 2**30}[unit] == field.default


def test_every_variable_that_the_page_names_exists():
    assert set(re.findall(PREFIX + r"\w+", PAGE)) == set(rows_under("Settings"))


def test_the_example_targets_load(tmp_path):
    (tmp_path / "targets.toml").write_text(re.search("```toml\n(.*?)```", PAGE, re.DOTALL)[1])
    assert list(load_targets(Settings(targets_file=tmp_path / "targets.toml"))) == [
        "short",
        "openmpi",
        "mpich",
    ]
