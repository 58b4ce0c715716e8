"""The examples of the README and of docs/architecture.md."""

import re
from pathlib import Path

import numpy as np
import pytest

from rollforward import solve
from rollforward._arrays import Floats
from rollforward._records.results import Ending, Recovery
from rollforward._recovery.bounds import BOUNDS
from rollforward._recovery.plan import Plan, has_stalled
from rollforward._recovery.strategies import STRATEGIES
from rollforward._recovery.strategies.base import Decoupling

SCENARIO = {"mesh": {"coarse_refinements": 2, "levels": 2}, "faults": [{"after_cycle": 7}]}


def python_examples(page):
    text = (Path(__file__).parents[2] / page).read_text()
    return re.findall(r"```python\n(.*?)```", text, re.DOTALL)


@pytest.fixture
def examples():
    names = {"np": np, "Floats": Floats, "Ending": Ending, "has_stalled": has_stalled}
    names |= {each.__name__: each for each in (Decoupling, Plan, Recovery)}
    for code in python_examples("docs/architecture.md"):
        exec(code, names)
    return names


def test_a_new_bound(examples, monkeypatch):
    monkeypatch.setitem(BOUNDS, "lrb", examples["median"])
    result = solve(SCENARIO)
    assert result.status == "converged"
    assert 0 < result.recoveries[0].sigma < result.recoveries[0].sigma_lrb


def test_a_new_strategy(examples, monkeypatch):
    monkeypatch.setitem(STRATEGIES, "lrb", examples["FourDigits"])
    result = solve(SCENARIO)
    first, *_, before, last = (step.estimate for step in result.history if step.phase == "faulty")
    assert result.status == "converged"
    assert last < 1e-4 * first <= before


def test_the_readme_s_example(capsys):
    exec(*python_examples("README.md"), {})
    assert capsys.readouterr().out.startswith("converged 1")
