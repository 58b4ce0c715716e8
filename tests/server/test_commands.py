import json

import pytest
import tomli_w
from click.testing import CliRunner

from rollforward_server._cli import main
from tests.server.sites import FAULTY, open_site, served


def command(*words, status=0, **options):
    outcome = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False, **options)
    assert outcome.exit_code == status, outcome.output
    return outcome.output if status else outcome.stdout


@pytest.fixture
def scenario(laptop, monkeypatch, tmp_path):
    """A scenario's file, with a server to send it to."""
    (tmp_path / "case.toml").write_text(tomli_w.dumps(FAULTY))
    with served(laptop) as http:
        monkeypatch.setenv("ROLLFORWARD_URL", str(http.base_url.join("/")))
        yield tmp_path / "case.toml"


def test_submit_list_show_and_cancel(laptop, scenario):
    run = json.loads(command("submit", scenario, "--set", "name=[bold]\tone", "--json"))
    study = json.loads(command("submit", scenario, "--set", "vary.recovery.kappa=[2,3]", "--json"))
    assert "cancelled" in command("cancel", run["id"][:8])
    laptop.work()
    heading, line = command("list", "status=cancelled").splitlines()
    assert (heading.split()[0], line.split()[0]) == ("id", run["id"][:8])
    assert line.endswith("[bold] one")
    assert len(json.loads(command("list", "--limit", 3, "--json"))) == 3
    assert json.loads(command("show", run["id"], "--json")) == laptop.get(f"runs/{run['id']}")
    assert "no recovery" in command("show", study["id"][:8])


def test_waiting_exits_as_a_local_run_would(laptop, scenario):
    short = ["--set", "solver.max_cycles=1"]
    command("submit", scenario, "--study")
    command("submit", scenario, *short)
    laptop.work()
    assert "LRB" in command("submit", scenario, "--study", "--wait")
    assert "not_converged" in command("submit", scenario, *short, "--wait", status=1)
    assert "kappa" in command("submit", scenario, "--set", "recovery.kapa=1", status=2)
    assert "no run or study" in command("show", "ffff", status=2)


def test_a_run_made_with_no_server_is_imported_and_exported(laptop, scenario, tmp_path):
    local = json.loads(command("run", scenario, "--out", tmp_path / "out", "--json"))
    assert "runs added: 1" in command("import", tmp_path / "out")
    assert laptop.get(f"runs/{local['id']}").items() >= local.items()
    command("export", "--out", tmp_path / "all.zip")
    assert "runs added: 0" in command("import", tmp_path / "all.zip")
    command("export", local["id"], "--history", "-o", tmp_path / "steps.CSV")
    assert len((tmp_path / "steps.CSV").read_text().splitlines()) == 1 + len(local["history"])
    assert "not a zip file" in command("import", scenario, status=2)


def test_users_and_tokens_are_managed_without_a_server(tmp_path):
    data = ["--data", tmp_path]
    command("users", "add", "ada", "--role", "admin", *data, input="correct horse\n")
    assert "password" in command("users", "add", "bob", *data, input="short\n", status=2)
    assert "last administrator" in command("users", "change", "ada", "--disable", *data, status=2)
    command("users", "change", "ada", "--password", *data, input="another horse\n")
    assert command("users", "list", *data).split()[3:] == ["ada", "admin", "active"]
    bearer = {"Authorization": f"Bearer {command('tokens', 'add', 'ada', *data).strip()}"}
    with open_site(tmp_path, accounts=True) as site:
        assert site.api.get("users", headers=bearer).is_success
        command("tokens", "revoke", command("tokens", "list", "ada", *data).split()[3], *data)
        assert site.api.get("users", headers=bearer).status_code == 401
        assert site.post("session", {"name": "ada", "password": "another horse"})["role"] == "admin"
