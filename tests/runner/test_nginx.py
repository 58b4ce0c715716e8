"""The manual's nginx block, in a real nginx. Only its name, ports and certificate are changed."""

import re
import ssl
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest

from tests.runner.scenarios import ENDLESS, TINY
from tests.server.sites import write_mesh
from tests.support.live_server import LiveServer
from tests.support.processes import Family, environment
from tests.support.services import certificate, is_listening, need
from tests.support.waiting import free_port, wait_for

PAGE = (Path(__file__).parents[2] / "docs" / "group.md").read_text("utf-8")
BLOCK = re.search(r"(?s)```nginx\n(.*?)```", PAGE)[1]


@contextmanager
def behind_nginx(folder, *flags, **settings):
    """The server, and a function that gives a client at a loopback address of its own."""
    program = need("nginx")
    port = free_port()
    public_url = f"https://localhost:{port}/rollforward"
    signed, key = certificate(folder)
    family = Family()

    def client(address):
        trust = ssl.create_default_context(cafile=signed)
        transport = httpx.HTTPTransport(verify=trust, local_address=address)
        return httpx.Client(base_url=public_url, transport=transport, timeout=60, trust_env=False)

    with LiveServer(folder, *flags, port=free_port(), public_url=public_url, **settings) as server:
        moved = {
            "listen 443": f"listen 127.0.0.1:{port}",
            "/etc/ssl/example.org.crt": signed,
            "/etc/ssl/example.org.key": key,
            "example.org": "localhost",
            "127.0.0.1:8000": f"127.0.0.1:{server.env['ROLLFORWARD_PORT']}",
        }
        block = re.sub("|".join(map(re.escape, moved)), lambda m: str(moved[m[0]]), BLOCK)
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        scratch = "".join(f"{kind}_temp_path {kind};" for kind in kinds)
        (folder / "nginx.conf").write_text(
            "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}\n"
            f"http {{ access_log off; {scratch}\n{block}}}"
        )
        try:
            command = [program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
            nginx = family.start(command, environment(), folder / "nginx.log")
            wait_for(lambda: is_listening(port) or nginx.poll(), "nginx")
            assert nginx.poll() is None, (folder / "nginx.log").read_text()
            yield server, client
        finally:
            family.kill()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with (
        behind_nginx(tmp_path_factory.mktemp("nginx"), cores=1) as (_, client),
        client("127.0.0.2") as browser,
    ):
        yield browser


def test_an_upload_above_nginxs_default_limit(site, tmp_path):
    data = write_mesh(tmp_path / "part.vtk").read_bytes() + b"\n" * 3_000_000
    reply = site.post("api/v1/meshes", files={"file": ("part.vtk", data)})
    assert (reply.status_code, reply.json()["size"]) == (201, len(data))


def test_a_stream_shows_steps_while_the_run_goes_on(site):
    path = f"api/v1/runs/{site.post('api/v1/runs', json=ENDLESS).json()['id']}"
    with site.stream("GET", f"{path}/events") as stream:
        lines = stream.iter_lines()
        assert any('"estimate"' in line for line in lines)
        assert site.get(path).json()["status"] == "running"
        site.post(f"{path}/cancel").raise_for_status()
        assert "event: end" in lines


def test_a_comparison_of_200_runs(site):
    table = TINY | {"vary": {"solver.max_cycles": list(range(1, 201))}}
    study = site.post("api/v1/studies", json=table).raise_for_status().json()
    site.post(f"api/v1/studies/{study['id']}/cancel").raise_for_status()
    ids = [run["id"] for run in site.get(f"api/v1/studies/{study['id']}").json()["runs"]]
    assert len(ids) == 200
    for named in (ids, ids[0] + ".1" * 199):  # In full, and as the pages shorten it.
        reply = site.get("compare", params={"run": named}, follow_redirects=True)
        assert reply.status_code == 200
        assert all(each in reply.text for each in ids)
    export = site.get("api/v1/export", params={"run": ids, "format": "csv"})
    assert len(export.raise_for_status().text.splitlines()) == 201


def test_a_client_cannot_name_its_own_address(tmp_path):
    with (
        behind_nginx(tmp_path, "--no-worker", requests_per_minute=5) as (_, client),
        client("127.0.0.2") as liar,
        client("127.0.0.3") as other,
    ):
        # Twice the limit and more, since a new minute may begin in between.
        claims = ({"X-Forwarded-For": f"127.0.1.{k}"} for k in range(12))
        assert 429 in [liar.get("api/v1/runs", headers=claim).status_code for claim in claims]
        assert other.get("api/v1/runs").status_code == 200
