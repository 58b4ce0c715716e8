"""A browser tab that fails its test on a console error or a request to another host."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright

TINY = {"mesh": {"divisions": 2, "coarse_refinements": 1, "levels": 2}}
FAULTY = TINY | {"faults": [{"after_cycle": 5, "at": [0.42, 0.36, 0.30]}]}
# So weak a smoother, so often, that slow cycles go on for minutes, unless the test ends them.
ENDLESS = {
    "mesh": {"divisions": 2, "coarse_refinements": 3, "levels": 3},
    "solver": {"relaxation": 1e-4, "max_cycles": 1000, "pre_smoothing": 30},
}
PATIENCE = 90_000
"""In milliseconds, enough for a loaded machine."""
PHONE = {"width": 375, "height": 700}
_NAMES = ("chromium", "chromium-browser", "google-chrome")


@contextmanager
def chromium():
    # Looked for first: on a bare system, not even Playwright's own driver finds its libraries.
    path = next(filter(None, map(shutil.which, _NAMES)), None)
    if path is None:
        pytest.skip("chromium is not installed")
    flags = ["--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=os.path.realpath(path), args=[*flags, "--enable-unsafe-swiftshader"]
        )


class Tab:
    """It passes for a Playwright page."""

    def __init__(self, browser, url, **options):
        """`browser` may also be a context, whose cookies and cache the tab then shares."""
        self.root = url
        self.problems = []
        self.tolerated = []
        """Parts of console errors that the test provokes; Chromium logs each refused request."""
        self.page = browser.new_page(**options)
        self.page.set_viewport_size({"width": 1280, "height": 900})
        self.page.set_default_timeout(PATIENCE)
        self.page.on("pageerror", lambda error: self.problems.append(error.stack))
        self.page.on("console", self._check_message)
        self.page.on("request", self._check_request)

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        if failure:
            print(self.problems, self.page.url, self.page.inner_text("body"), sep="\n")
        self.page.close()
        assert failure or not self.problems, self.problems

    def __getattr__(self, name):
        return getattr(self.page, name)

    def _check_message(self, message):
        if message.type == "error" and not any(part in message.text for part in self.tolerated):
            self.problems.append(f"{message.text} at {message.location['url']}")

    def _check_request(self, request):
        if not request.url.startswith((self.root, "data:", "blob:")):
            self.problems.append(f"a request to {request.url}")

    def open(self, path):
        response = self.page.goto(self.root + path)
        self.wait_for_figures()
        return response

    def wait_for_figures(self):
        self.page.wait_for_load_state()
        self.page.wait_for_function("() => !document.querySelector('.plot:not([data-drawn])')")

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def follow(self, name):
        with self.page.expect_navigation():
            self.page.get_by_role("link", name=name, exact=True).click()
        self.wait_for_figures()

    def field(self, key):
        return self.page.locator(f'[name="{key}"]')

    def figure(self, name):
        return self.page.locator(f'[data-figure="{name}"]')

    def table(self, name):
        return self.page.locator(f'[data-table="{name}"]')

    def traces(self, name):
        """What Plotly has drawn in this figure."""
        return self.figure(name).locator(".plot[data-drawn]").evaluate("plot => plot.data")

    def download(self, control):
        with self.page.expect_download() as download:
            control.click()
        return Path(download.value.path()).read_bytes()

    def audit(self):
        """No serious finding of axe, and nothing wider than the window."""
        self.wait_for_figures()
        found = Axe().run(self.page, options={"resultTypes": ["violations"]}).response["violations"]
        serious = [each for each in found if each["impact"] in ("serious", "critical")]
        assert not [(each["id"], each["nodes"][0]["html"]) for each in serious]
        assert self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
