import re
import socket

import pytest

from rollforward_server._accounts.users import NewUser, add_user
from rollforward_server._api import gate
from tests.server.sites import TINY, keys_of, open_site, served
from tests.support.waiting import wait_for


def test_only_loopback_names_are_answered(laptop):
    for host in ("localhost:8000", "127.0.0.1:1", "[::1]:8000", "LOCALHOST"):
        assert laptop.api.get("runs", headers={"Host": host}).status_code == 200
    for host in (
        "other.test",
        "localhost.other.test",
        "other.test@localhost",
        "192.0.2.1",
        "[",
        "",
    ):
        assert laptop.api.get("runs", headers={"Host": host}).status_code == 400


def test_another_site_cannot_submit(laptop):
    strangers = [
        {"Origin": origin} for origin in ("http://other.test", "http://localhost:9", "null")
    ]
    for headers in (*strangers, {"Sec-Fetch-Site": "cross-site"}):
        assert laptop.api.post("runs", json=TINY, headers=headers).status_code == 403
    assert laptop.names() == []
    assert laptop.api.post("runs", json=TINY, headers={"Origin": "http://localhost"}).is_success
    followed_link = laptop.api.get("http://localhost/", headers={"Sec-Fetch-Site": "cross-site"})
    assert followed_link.status_code < 400


@pytest.mark.parametrize("root", ["https://lab.test/apps/rf", "http://localhost"])
def test_behind_a_proxy_that_keeps_or_strips_the_prefix(tmp_path, root):
    with open_site(tmp_path, public_url="https://lab.test/apps/rf/", accounts=True) as site:
        credentials = {"name": "ada", "password": "long enough"}
        add_user(site.archive, NewUser(**credentials))
        origin = {"Origin": "https://lab.test"}
        assert "/apps/rf/login" in site.api.get(f"{root}/runs").headers["location"]
        cookie = site.api.post(f"{root}/api/v1/session", json=credentials, headers=origin)
        secret, *attributes = cookie.headers["set-cookie"].split("; ")
        assert {"Path=/apps/rf", "Secure", "HttpOnly", "SameSite=lax"} <= set(attributes)
        page = site.api.get(f"{root}/runs", headers={"Cookie": secret}).text
        links = set(re.findall(r'(?:href|src)="(/[^"]*)"', page))
        assert any(link.endswith(".css") or ".css?" in link for link in links)
        for link in links:
            assert link.startswith("/apps/rf/")
            reply = site.api.get(root + link.removeprefix("/apps/rf"), headers={"Cookie": secret})
            assert reply.status_code < 400, link
        described = site.api.get(f"{root}/api/v1/openapi.json").json()
        assert described["servers"] == [{"url": "/apps/rf"}]


def test_requests_and_uploads_have_their_own_limits(tmp_path, mesh_file):
    mesh = mesh_file.read_bytes()
    with open_site(tmp_path, max_request_bytes=100, max_upload_bytes=len(mesh)) as site:
        run_id = site.submit()
        assert site.api.post("runs", json={"name": "n" * 100}).status_code == 413
        assert site.api.patch(f"runs/{run_id}", json={"note": "n" * 100}).status_code == 413
        undeclared = iter([b" " * 60] * 2)
        refusal = site.api.post("runs", content=undeclared).json()["message"]
        assert "100 bytes (ROLLFORWARD_MAX_REQUEST_BYTES)" in refusal
        assert site.upload(mesh).status_code == 201
        reply = site.upload(iter([mesh, b"\n"]))
        assert reply.status_code == 413
        assert f"{len(mesh)} bytes (ROLLFORWARD_MAX_UPLOAD_BYTES)" in reply.json()["message"]
        assert list((tmp_path / "scratch").iterdir()) == []


def test_an_upload_that_is_broken_off_leaves_no_file_and_no_traceback(laptop, caplog):
    scratch = laptop.archive.settings.data_dir / "scratch"
    with served(laptop) as http:
        with socket.create_connection((http.base_url.host, http.base_url.port)) as sender:
            sender.sendall(
                b"POST /api/v1/import HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\nPK"
            )
            wait_for(lambda: list(scratch.glob("*/*")), "the upload to begin")
        wait_for(lambda: not list(scratch.iterdir()), "the upload to be removed")
    assert "Traceback" not in caplog.text


def test_a_body_that_is_not_json_is_explained(laptop):
    def refusal(text, kind):
        reply = laptop.api.patch("runs/any", content=text, headers={"Content-Type": kind})
        assert keys_of(reply) == [""]
        return reply.json()["message"]

    assert "at character 13: Expecting value" in refusal('{"starred": yes}', "application/json")
    as_curl_sends_it = refusal('{"starred": true}', "application/x-www-form-urlencoded")
    assert "Content-Type: application/json" in as_curl_sends_it


def test_deep_nesting_and_too_many_ranks_are_refused(laptop):
    deep, as_json = "[" * 100_000 + "]" * 100_000, {"Content-Type": "application/json"}
    assert "nest" in laptop.api.post("runs", content=deep, headers=as_json).json()["message"]
    reply = laptop.api.patch(f"runs/{laptop.submit()}", content=deep, headers=as_json)
    assert reply.status_code in (400, 422)
    assert keys_of(laptop.api.post("runs", json={"spares": 5000})) == ["ranks"]


def test_requests_a_minute_are_limited_until_the_next_minute(tmp_path, monkeypatch):
    with open_site(tmp_path, requests_per_minute=3) as site:
        monkeypatch.setattr(gate, "monotonic", lambda: 615.0)
        replies = [site.api.get("targets") for _ in range(4)]
        assert [reply.status_code for reply in replies] == [200, 200, 200, 429]
        assert replies[-1].headers["Retry-After"] == "45"
        monkeypatch.setattr(gate, "monotonic", lambda: 660.0)
        assert site.api.get("targets").status_code == 200
