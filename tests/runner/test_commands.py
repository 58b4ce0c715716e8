"""The command line's promises: its commands and flags stay, and it starts fast."""

import json
import subprocess
import sys

import click
import pytest

from rollforward_server._cli import main
from tests.runner.scenarios import TINY

PROMISED = {
    "run": "FILE --set --json --out --plugin",
    "study": "FILE --set --json --report --plugin",
    "plan": "FILE --set --json --plugin",
    "reproduce": "--size --out",
    "serve": "--data --host --port --demo --no-worker --plugin",
    "submit": "FILE --set --study --afresh --target --wait --json --url",
    "list": "WHERE --search --sort --limit --json --url",
    "show": "ID --json --url",
    "cancel": "IDS --url",
    "export": "IDS --out -o --history --url",
    "import": "PATHS --url",
    "users add": "NAME --role --data",
    "users change": "NAME --role --password --disable --enable --data",
    "users list": "--data",
    "tokens add": "USER --name --data",
    "tokens list": "USER --data",
    "tokens revoke": "ID --data",
    "worker": "--data --target --check --plugin",
    "migrate": "--data",
    "doctor": "--data --target",
    "backup": "FILE --data",
    "restore": "FILE --data",
}
WEB_SQL_AND_PLOTS = {
    *("alembic", "celery", "fastapi", "httpx", "jinja2", "pandas", "plotly", "redis"),
    *("sqlalchemy", "starlette", "uvicorn"),
}


def surface(group=main, prefix=""):
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        if isinstance(command, click.Group):
            yield from surface(command, f"{prefix}{name} ")
            continue
        words = [
            it.opts + it.secondary_opts if isinstance(it, click.Option) else [it.name.upper()]
            for it in command.params
        ]
        yield prefix + name, {word for some in words for word in some}


def test_commands_and_flags_are_those_that_were_promised():
    """Add to the record when you add to the command line. Never take anything out."""
    assert dict(surface()) == {name: set(words.split()) for name, words in PROMISED.items()}


def imported_by(*words):
    code = (
        "import sys; from rollforward_server._cli import main\n"
        "try: main()\n"
        "except SystemExit as end: print(end.code, *sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code, *words], capture_output=True, text=True)
    status, *modules = done.stdout.splitlines()[-1].split()
    assert status == "0", done.stderr
    return {name.partition(".")[0] for name in modules}


def test_help_imports_nothing_heavy():
    assert not imported_by("--help") & {"numba", "scipy", "numpy", *WEB_SQL_AND_PLOTS}


def test_a_run_imports_no_web_sql_or_plotting_code(tmp_path):
    (tmp_path / "tiny.json").write_text(json.dumps(TINY))
    assert not imported_by("run", tmp_path / "tiny.json") & {"mpi4py", *WEB_SQL_AND_PLOTS}


@pytest.mark.parametrize(
    ("variable", "value", "message"),
    [
        ("CORES", "many", "ROLLFORWARD_CORES"),
        ("HOST", "0.0.0.0", "needs accounts"),
        ("TARGETS_FILE", "missing.toml", "missing.toml"),
    ],
)
def test_a_bad_setting_is_named(cli, monkeypatch, variable, value, message):
    monkeypatch.setattr("rollforward_server._operations.signals.stop_request", lambda: None)
    monkeypatch.setattr("rollforward_server._operations.logs.configure_logs", lambda _: None)
    monkeypatch.setenv(f"ROLLFORWARD_{variable}", value)
    done = cli("serve")
    assert done.exit_code == 2
    assert message in done.stderr
