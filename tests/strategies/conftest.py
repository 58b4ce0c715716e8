import pytest

from rollforward._scenario import plugins, registry


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    """What a test registers does not outlast it."""
    monkeypatch.setenv(plugins.VARIABLE, "")
    before = dict(plugins.available())
    yield
    monkeypatch.setenv(plugins.VARIABLE, "")
    plugins.available()
    for name in registry.STRATEGIES.keys() - before.keys():
        del registry.STRATEGIES[name]
