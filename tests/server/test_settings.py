import os

import pytest

from rollforward_server._settings import Settings, SettingsError
from rollforward_server._storage.database import Database


@pytest.fixture(autouse=True)
def no_variables(monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.startswith("ROLLFORWARD_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("ROLLFORWARD_DATA_DIR", str(tmp_path))


def test_flags_win_over_variables_and_those_over_defaults(monkeypatch):
    monkeypatch.setenv("ROLLFORWARD_PORT", "9001")
    monkeypatch.setenv("ROLLFORWARD_CORES", "3")
    monkeypatch.setenv("ROLLFORWARD_BROKER_URL", "")
    settings = Settings.from_environment(port=0, cores=None)
    assert (settings.port, settings.cores, settings.broker_url) == (0, 3, None)


def test_settings_pass_to_a_child_process_unchanged(monkeypatch, tmp_path):
    settings = Settings(data_dir=tmp_path / "a b", accounts=True, worker_timeout=0.5, host="::")
    for name, value in settings.to_environment().items():
        monkeypatch.setenv(name, value)
    assert Settings.from_environment() == settings


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("PORT", "many"),
        ("DATABASE_URL", "mysql://u:secret@db/x"),
        ("DATABASE_URL", "postgresql://u:a@b:secret@localhost/x"),
        ("BROKER_URL", "sentinel://:secret@localhost:26379"),
        ("BROKER_URL", "localhost:6379"),
        ("BROKER_URL", "redis://:secret/x@localhost"),
        ("BROKER_URL", "rediss://:secret@localhost?ssl_cert_reqs=requried"),
        ("PUBLIC_URL", "example.org"),
        ("MPIEXEC", "mpiexec 'open"),
        ("DATA_DIR", "~no such user/data"),
    ],
)
def test_a_bad_value_is_blamed_on_its_variable(monkeypatch, name, value):
    monkeypatch.setenv(f"ROLLFORWARD_{name}", value)
    with pytest.raises(SettingsError, match=f"^ROLLFORWARD_{name}: ") as caught:
        Database(Settings.from_environment())
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    "exposed",
    [{"host": "0.0.0.0"}, {"public_url": "https://example.org"}, {"allowed_hosts": "lab"}],
)
def test_serving_beyond_loopback_needs_accounts(exposed):
    with pytest.raises(SettingsError, match="ROLLFORWARD_ACCOUNTS=true"):
        Settings.from_environment(**exposed)
    assert Settings.from_environment(**exposed, accounts=True).accounts
