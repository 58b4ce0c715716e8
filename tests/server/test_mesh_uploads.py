"""A mesh of several files: uploaded, submitted, reused, exported and imported."""

import gzip
import io

import pytest

import rollforward
from rollforward._errors import ScenarioError
from rollforward_server._bundles.packing import pack_folders
from rollforward_server._client.connection import Connection
from rollforward_server._client.sending import sendable
from tests.inputs.test_mesh_archives import as_a_user_zips
from tests.inputs.test_mesh_dialects import write_tetgen, write_xdmf
from tests.server.sites import keys_of, on_mesh, open_site, served


@pytest.fixture(params=[write_tetgen, write_xdmf])
def main_file(request, tmp_path):
    (tmp_path / "mesh").mkdir()
    return request.param(tmp_path / "mesh")


def members(main_file):
    return {file.name: file.read_bytes() for file in main_file.parent.iterdir()}


def as_form(site, files):
    return site.api.post("meshes", files=[("file", each) for each in files.items()])


def test_files_a_zip_and_the_client_give_one_mesh_whose_runs_are_reused(laptop, main_file):
    mesh = as_form(laptop, members(main_file)).json()
    assert (mesh["name"], mesh["path"][-4:]) == (main_file.name, ".zip")
    assert laptop.upload(as_a_user_zips(members(main_file)), "all.zip").json() == mesh
    run_id = laptop.finished(on_mesh(mesh["path"]))
    assert laptop.get(f"runs/{run_id}")["status"] == "converged"
    with served(laptop) as api:
        connection = Connection(str(api.base_url).removesuffix("/api/v1/"), None)
        assert sendable(connection, on_mesh(main_file)) == on_mesh(mesh["path"])
        assert laptop.post("runs", on_mesh(mesh["path"]))["id"] == run_id

        other = next(main_file.parent.glob("*.[nh]*"))
        other.write_bytes(other.read_bytes() + b"\n")
        assert sendable(connection, on_mesh(main_file)) != on_mesh(mesh["path"])
        other.unlink()
        with pytest.raises(ScenarioError, match=f"needs the file {other.name}"):
            sendable(connection, on_mesh(main_file))
        connection.close()


def test_bundles_and_run_folders_carry_all_the_files(laptop, main_file, tmp_path):
    rollforward.solve(on_mesh(main_file), folder=tmp_path / "out/run")
    pack_folders(tmp_path / "out", folders := io.BytesIO())
    laptop.api.post("import", content=folders.getvalue()).raise_for_status()
    (mesh,) = laptop.get("meshes")
    assert as_form(laptop, members(main_file)).json() == mesh
    with open_site(tmp_path / "other") as other:
        other.api.post("import", content=laptop.export()).raise_for_status()
        assert other.get(f"runs/{other.finished(on_mesh(mesh['path']))}")["status"] == "converged"


def test_a_form_with_one_file_is_that_file(laptop, mesh_file):
    data = mesh_file.read_bytes()
    assert as_form(laptop, {"part.vtk": data}).json() == laptop.upload(data).json()
    assert as_form(laptop, {"part.vtk.gz": gzip.compress(data)}).json()["path"].endswith(".gz")


def test_what_is_missing_or_no_mesh_is_named_and_nothing_is_kept(laptop, tmp_path):
    cells = write_tetgen(tmp_path).read_bytes()
    assert "needs the file a.node" in laptop.upload(cells, "a.ele").text
    assert "needs the file a.node" in as_form(laptop, {"a.ele": cells, "b.txt": b""}).text
    assert "is a surface" in laptop.upload(b"solid", "a.stl").text
    assert keys_of(laptop.api.post("meshes", content=cells)) == ["name"]
    assert keys_of(laptop.api.post("meshes", files=[("file", ("a.ele", cells))] * 2)) == ["file"]
    broken = {"content-type": "multipart/form-data; boundary=x"}
    assert laptop.api.post("meshes", content=b"no form", headers=broken).status_code == 400
    assert list(laptop.archive.settings.data_dir.glob("*/*")) == []
