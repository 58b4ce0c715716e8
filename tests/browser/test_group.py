"""The pages of a group's server: accounts, under a path prefix, and with Slurm."""

import re

import httpx
import pytest
import tomli_w
from playwright.sync_api import expect

from tests.browser.tab import TINY, Tab
from tests.support.live_server import LiveServer
from tests.support.processes import rollforward
from tests.support.slurm import Slurm
from tests.support.waiting import free_port

PASSWORD = "a long password"


@pytest.fixture(scope="module")
def group(browser, tmp_path_factory):
    port = free_port()
    url = f"http://127.0.0.1:{port}/lab/rollforward"
    with LiveServer(
        tmp_path_factory.mktemp("group"), accounts=True, port=port, public_url=url
    ) as it:
        added = rollforward("users", "add", "boss", "--role", "admin", env=it.env, input=PASSWORD)
        assert added.returncode == 0, added.stderr
        yield url


def log_in(tab, name, password=PASSWORD):
    tab.get_by_label("Name").fill(name)
    tab.get_by_label("Password").fill(password)
    tab.keyboard.press("Enter")


def test_log_in_run_and_tokens_under_a_prefix(browser, group):
    with Tab(browser, group) as tab:
        tab.tolerated.append("status of 401")
        tab.open("/new?preset=auto")
        log_in(tab, "boss", "not the password")
        expect(tab.get_by_role("alert")).not_to_be_empty()
        tab.audit()
        log_in(tab, "boss")
        tab.wait_for_url(f"{group}/new?preset=auto")
        tab.wait_for_figures()
        tab.locator("#text").fill(tomli_w.dumps(TINY))
        tab.press("Run once")
        expect(tab.locator("h1")).to_contain_text("converged")
        expect(tab.locator(".heading")).to_contain_text("by boss")

        tab.follow("boss")
        tab.get_by_label("What the token is for").fill("laptop")
        tab.press("Make a token")
        expect(tab.get_by_label("Revoke laptop")).to_be_visible()
        tab.audit()
        bearer = {"Authorization": f"Bearer {tab.locator('output').inner_text()}"}
        with httpx.Client(base_url=f"{group}/api/v1/", headers=bearer, trust_env=False) as script:
            assert script.get("session").json()["name"] == "boss"
            tab.press("Revoke laptop")
            expect(tab.get_by_label("Revoke laptop")).to_have_count(0)
            assert script.get("session").status_code == 401
        tab.press("Log out")
        tab.wait_for_url(f"{group}/login")


def test_an_administrator_adds_a_viewer_who_can_only_read(browser, group):
    with Tab(browser, group) as admin, Tab(browser, group) as guest:
        admin.open("/users")
        log_in(admin, "boss")
        form = admin.locator("#add")
        form.get_by_label("Name").fill("guest")
        form.get_by_label("Password").fill(PASSWORD)
        form.get_by_label("Role").select_option("viewer")
        admin.press("Add")
        expect(admin.get_by_label("Role of guest", exact=True)).to_have_value("viewer")
        admin.audit()

        guest.open("/login?next=//elsewhere.invalid")
        assert guest.locator("form").get_attribute("data-open") == "/"
        guest.open("/new")
        log_in(guest, "guest")
        expect(guest.locator("#launch")).to_contain_text("Your role is viewer")
        guest.follow("guest")
        guest.get_by_label("Current password").fill(PASSWORD)
        guest.get_by_label("New password").fill("another long one")
        guest.press("Change the password")
        expect(guest.locator("#toast")).to_contain_text("Changed")

        admin.press("Disable guest")
        expect(admin.get_by_label("Enable guest")).to_be_visible()
        guest.open("/runs")
        expect(guest.locator("h1")).to_have_text("Log in")


def test_a_run_on_a_slurm_target_shows_its_job(browser, tmp_path):
    targets = tmp_path / "targets.toml"
    targets.write_text(tomli_w.dumps({"cluster": {"partition": "main", "poll_seconds": 0.5}}))
    with (
        Slurm() as slurm,
        LiveServer(tmp_path, env=slurm.env, targets_file=targets) as server,
        Tab(browser, server.url) as tab,
    ):
        tab.open("/new?text=")
        tab.locator("#target").select_option("cluster")
        tab.locator("#text").fill(tomli_w.dumps(TINY))
        tab.press("Run once")
        facts = r"target\s*cluster\s*job\s*\d+\s*queue wait\s*[\d.]+ m?s\s*job state\s*COMPLETED"
        expect(tab.locator(".facts")).to_contain_text(re.compile(facts))
