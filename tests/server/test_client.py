import socket
import subprocess
import sys
import threading
import warnings

import pytest

import rollforward
from rollforward_server import Client, ServerError
from tests.server.sites import FAULTY, TINY, on_mesh, open_site, served


def address(http):
    return str(http.base_url.join("/"))


@pytest.fixture
def client(laptop):
    with served(laptop) as http, Client(address(http)) as client:
        yield client


def test_a_study_is_submitted_awaited_tabled_and_drawn(laptop, client):
    study = client.submit_study(FAULTY | {"name": "<b>"})
    with pytest.raises(TimeoutError, match="still queued"):
        client.wait(study, timeout=0)
    worker = threading.Thread(target=laptop.work)
    worker.start()
    study = client.wait(study.id[:8])
    worker.join()
    frame = client.frame(study)
    assert list(frame["delay"]) == [run.delay for run in study.runs]
    run = client.wait(study.runs[3])
    assert list(client.frame(run, table="history")["time"]) == [step.time for step in run.history]
    assert sum(client.subdomains(run, 0).nodes) == run["dofs"]
    assert {"fault-free", "GRB", "LRB"} <= {trace.name for trace in client.figure(study).data}
    assert client.figure(run).data


def test_the_bar_shows_how_far_a_run_has_come(laptop, client, monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    run = client.wait(laptop.finished())
    assert f"converged, cycle {run.cycles}" in capsys.readouterr().err
    client.wait(run, progress=False)
    assert capsys.readouterr().err == ""


def test_meshes_go_along_and_an_archived_scenario_can_be_sent_again(laptop, client, mesh_file):
    file = mesh_file.with_name("case.toml")
    file.write_text('[mesh]\nkind = "file"\npath = "part.vtk"\nlevels = 2')
    run = client.submit(file)
    assert run.scenario.mesh.path == laptop.get("meshes")[0]["path"]
    assert client.submit(run.scenario).id == run.id
    varied = on_mesh("unused") | {"vary": {"mesh.path": [str(mesh_file)]}}
    del varied["mesh"]["path"]
    assert client.submit_study(varied).axes == {"mesh.path": [run.scenario.mesh.path]}


def test_runs_are_listed_across_pages_and_steered(client):
    study = client.submit_study(FAULTY | {"vary": {"recovery.kappa": [1, 2, 3, 4, 5]}})
    found = client.runs("recovery.kappa>1", sort="-recovery.kappa", limit=3)
    assert [run.scenario.recovery.kappa for run in found] == [5, 4, 3, 2]
    assert client.cancel(study).counts == {"cancelled": 7}
    assert client.retry(study).counts == {"queued": 7}


def test_a_refused_export_leaves_the_older_file(client, tmp_path):
    (tmp_path / "out.zip").write_text("older")
    with pytest.raises(ServerError, match="still queued"):
        client.export(tmp_path / "out.zip", client.submit(TINY))
    assert [(file.name, file.read_text()) for file in tmp_path.glob("out*")] == [
        ("out.zip", "older")
    ]


def test_refusals_become_exceptions(client):
    with pytest.raises(rollforward.ScenarioError) as caught:
        client.submit({"ranks": 0, "clock": "sun"})
    assert [mistake.key for mistake in caught.value.mistakes] == ["ranks", "clock"]
    with pytest.raises(ServerError, match="no run or study") as refused:
        client.get("ffff")
    assert refused.value.status == 404
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(ServerError, match="rollforward serve"):
            Client(f"127.0.0.1:{silent.getsockname()[1]}").get("ffff")


def test_the_address_and_token_come_from_the_environment(tmp_path, monkeypatch):
    with open_site(tmp_path, accounts=True) as site, served(site) as http:
        monkeypatch.setenv("ROLLFORWARD_URL", address(http))
        with Client() as stranger, pytest.raises(ServerError, match="token"):
            stranger.submit(TINY)
        token = site.headers_of("ada", "member")["Authorization"].split()[1]
        monkeypatch.setenv("ROLLFORWARD_TOKEN", token)
        with Client() as ada:
            assert ada.submit(TINY).owner == "ada"


def test_the_client_imports_no_server_and_no_kernels():
    code = "import sys; from rollforward_server import Client; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"fastapi", "sqlalchemy", "celery", "numba", "pandas", "plotly"} & set(loaded)


def test_a_search_is_tabled_as_it_stands_and_an_empty_one_gives_no_rows(laptop, client, tmp_path):
    study = client.submit_study(FAULTY | {"vary": {"recovery.kappa": "1..150"}})
    assert len(client.frame(client.runs("recovery.kappa>1"))) == 149
    assert len(client.frame(list(client.runs("recovery.kappa>148")), study.runs[0])) == 3
    for nothing in ([], client.runs("recovery.kappa>1000")):
        assert client.frame(nothing)[["id", "delay", "recovery.kappa"]].empty
    client.export(tmp_path / "none.csv", iter([]))
    assert len((tmp_path / "none.csv").read_text().splitlines()) == 1
    with pytest.warns(UserWarning, match="whole archive") as caught:
        assert len(client.frame(*client.runs("recovery.kappa>1000"))) == 152
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert len(client.frame(everything=True)) == 152
    assert [group.runs for group in client.summary(study, by="recovery.strategy").groups] == [150]
