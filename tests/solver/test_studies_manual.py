"""docs/studies.md: its examples run, and it misses no metric."""

import re
import tomllib
from pathlib import Path

from rollforward._records.observations import METRICS
from rollforward._scenario.study import plan_study

MANUAL = (Path(__file__).parents[2] / "docs" / "studies.md").read_text("utf-8")
EXAMPLES = dict(re.findall(r"^```(python|toml)\n(.*?)^```", MANUAL, re.MULTILINE | re.DOTALL))


def test_the_examples_run(capsys):
    assert len(plan_study(tomllib.loads(EXAMPLES["toml"])).runs) == 1 + 3 * 3 * 25
    exec(EXAMPLES["python"], {})
    assert "{'recovery.strategy': 'lrb'}" in capsys.readouterr().out


def test_every_metric_is_listed():
    assert all(f"`{name}`" in MANUAL for name in METRICS)
