import pytest

from tests.server.sites import open_site, write_mesh
from tests.support.live_server import live_server  # noqa: F401
from tests.support.postgres import database_url, postgres  # noqa: F401


@pytest.fixture
def site(tmp_path, database_url):  # noqa: F811
    """Once on SQLite and once on PostgreSQL."""
    with open_site(tmp_path / "data", database_url=database_url) as site:
        yield site


@pytest.fixture
def group(tmp_path, database_url):  # noqa: F811
    """The same, with accounts."""
    with open_site(tmp_path / "group", database_url=database_url, accounts=True) as site:
        yield site


@pytest.fixture
def laptop(tmp_path):
    """A further archive, on SQLite."""
    with open_site(tmp_path / "laptop") as site:
        yield site


@pytest.fixture
def mesh_file(tmp_path):
    return write_mesh(tmp_path / "part.vtk")
