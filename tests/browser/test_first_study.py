"""docs/first-study.md, followed to the letter."""

import re
import shlex
from pathlib import Path

from playwright.sync_api import expect

from tests.browser.tab import PATIENCE
from tests.support.processes import rollforward

MANUAL = (Path(__file__).parents[2] / "docs" / "first-study.md").read_text("utf-8")
EXAMPLES = dict(re.findall(r"```(\w+)\n(.*?)```", MANUAL, re.DOTALL))


def test_the_sweep_in_the_browser(tab):
    tab.open("/")
    tab.follow("New")
    tab.get_by_label("As text").fill(EXAMPLES["toml"])
    runs = re.search(r"It makes (\d+) runs", MANUAL)[1]
    expect(tab.locator("#launch dd").last).to_have_text(runs)
    tab.press("Run the study")
    expect(tab.locator("h1")).to_have_text("Which kappa? done", timeout=3 * PATIENCE)
    expect(tab.table("sweep").locator(".best")).to_have_count(1)
    tab.reload()
    for large, middle, small in tab.traces("delay-map")[0]["z"]:
        assert middle < min(large, small)


def test_the_sweep_on_the_command_line(tmp_path):
    (tmp_path / "kappa.toml").write_text(EXAMPLES["toml"])
    done = rollforward(*shlex.split(EXAMPLES["sh"])[1:], cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert 'data-figure="delay-map"' in (tmp_path / "kappa.html").read_text("utf-8")
