"""The code of docs/strategies.md, as a new user would save and run it."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import rollforward
from rollforward import recovery
from rollforward._scenario import plugins
from tests.resilience.checks import assert_recovered, assert_same_history, fault, kill, tiny
from tests.support.processes import ROLLFORWARD, environment

PAGE = (Path(__file__).parents[2] / "docs/strategies.md").read_text()
DIGITS, PLOTTING, QUANTILE, WARM = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


def block(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


@pytest.fixture
def load(tmp_path):
    def save_and_load(code):
        (tmp_path / "mine.py").write_text(code)
        plugins.add_plugin(str(tmp_path / "mine.py"))

    return save_and_load


def test_from_an_empty_file_to_a_plot(tmp_path):
    assert len(DIGITS.splitlines()) < 20
    (tmp_path / "digits.py").write_text(DIGITS)
    (tmp_path / "digits.toml").write_text(block("toml"))
    (tmp_path / "plot.py").write_text(PLOTTING)

    def run(*command):
        return subprocess.check_output(command, cwd=tmp_path, env=environment(), text=True)

    run(*ROLLFORWARD, *shlex.split(block("sh"))[1:])
    delays = dict(line.rsplit(" ", 1) for line in run(sys.executable, "plot.py").splitlines())
    assert 0 < float(delays["strategy = digits"]) < float(delays["no recovery"])
    for page in ("digits.html", "beside-lrb.html"):
        assert re.search("strategy = lrb.*strategy = digits", (tmp_path / page).read_text(), re.S)


@pytest.mark.parametrize("digits", [2, 5])
def test_digits(load, digits):
    load(DIGITS)
    keys = {"strategy": "digits", "options": {"digits": digits}}
    result = rollforward.solve(tiny(fault(), recovery=keys))
    first, *_, before, last = (step.estimate for step in result.history if step.phase == "faulty")
    assert last < 10**-digits * first <= before
    assert result.recoveries[0].figures == {"gained": first / last}
    assert (result.recoveries[0].ended_by, result.recoveries[0].sigma) == ("bound", None)


def test_the_highest_quantile_is_lrb(load):
    load(QUANTILE)
    highest, median, lrb = (
        rollforward.solve(tiny(fault(), recovery=keys))
        for keys in (
            {"strategy": "quantile", "options": {"level": 1}},
            {"strategy": "quantile"},
            {},
        )
    )
    assert_same_history(highest, lrb)
    assert 0 < median.recoveries[0].sigma < lrb.recoveries[0].sigma
    assert median.scenario.recovery.options == {"level": 0.5}


def test_saved_values_serve_after_a_real_kill(load):
    load(WARM)
    keys = {"ranks": 2, "recovery": {"strategy": "warm"}}
    killed = rollforward.solve(tiny(kill(1, 6), **keys))
    erased = rollforward.solve(
        tiny(fault(6, subdomains=list(range(24, 48))), recovery=keys["recovery"])
    )
    cold = rollforward.solve(tiny(fault(6, subdomains=list(range(24, 48)))))
    assert_recovered(killed)
    assert_same_history(killed, erased)
    assert killed.recoveries[0].dead_ranks == [1]
    assert killed.recoveries[0].start == pytest.approx(6.4)
    assert killed.recoveries[0].faulty_cycles == 1 < cold.recoveries[0].faulty_cycles


def test_every_public_name_has_a_docstring_with_an_example():
    for name in recovery.__all__:
        assert re.search(r"Example:|:\n\n +\w", getattr(recovery, name).__doc__), name
