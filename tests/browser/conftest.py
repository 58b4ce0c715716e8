import pytest
from playwright.sync_api import expect

from tests.browser.tab import PATIENCE, TINY, Tab, chromium
from tests.support.live_server import LiveServer

expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="package")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="package")
def server(browser, tmp_path_factory):
    with LiveServer(tmp_path_factory.mktemp("pages"), cores=2) as server:
        yield server


@pytest.fixture(scope="package")
def race(server):
    """A finished four-way study. No other test has its fault, so its runs bear its name."""
    study = TINY | {"name": "race", "faults": [{"after_cycle": 4}]}
    return server.wait_for_study(server.post("studies", study)["id"])


@pytest.fixture(scope="package")
def window(browser):
    """Its tabs share a cache, which spares each test the compiling of plotly.js."""
    with browser.new_context() as context:
        yield context


@pytest.fixture
def tab(window, server):
    with Tab(window, server.url) as tab:
        yield tab
        tab.evaluate("localStorage.clear()")
    # A failed test must not leave an endless run in the way of the next.
    for status in ("queued", "running"):
        for run in server.get("runs", status=status)["items"]:
            server.post(f"runs/{run['id']}/cancel")
