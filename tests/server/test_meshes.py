import os

from rollforward_server._services import meshes, submitting
from tests.server.sites import keys_of, on_mesh


def test_a_mesh_is_uploaded_once_and_then_runs(site, mesh_file):
    mesh = site.upload(mesh_file.read_bytes(), "Part.VTK").json()
    assert site.upload(mesh_file.read_bytes(), "../../again.vtk").json() == mesh
    assert site.get("meshes") == [mesh]
    checked = site.post("check", on_mesh(mesh["path"]))
    run = site.get(f"runs/{site.finished(on_mesh(mesh['path']))}")
    assert (run["status"], run["dofs"]) == ("converged", checked["dofs"])
    beyond = on_mesh(mesh["path"]) | {"faults": [{"subdomains": [2]}]}
    for route in ("runs", "studies", "check"):
        assert keys_of(site.api.post(route, json=beyond)) == ["faults.0.subdomains"]


def test_the_server_opens_no_file_that_a_scenario_names(laptop, mesh_file):
    uploaded = laptop.upload(mesh_file.read_bytes()).json()["path"]
    for path in (mesh_file, f"../{mesh_file.name}", f"{uploaded}/../../../{mesh_file.name}"):
        for route in ("runs", "studies", "check"):
            assert keys_of(laptop.api.post(route, json=on_mesh(path))) == ["mesh.path"]
    varied = on_mesh(uploaded) | {"vary": {"mesh.path": [uploaded, str(mesh_file)]}}
    assert keys_of(laptop.api.post("studies", json=varied)) == ["mesh.path"]


def test_a_bad_mesh_is_refused_by_its_own_name_and_leaves_nothing(laptop, mesh_file):
    reply = laptop.upload(mesh_file.read_bytes()[:90], "cut.vtk")
    assert keys_of(reply) == ["mesh.path"]
    assert "cut.vtk" in reply.text
    assert str(laptop.archive.settings.data_dir) not in reply.text
    assert keys_of(laptop.upload(b"text", "notes.docx")) == ["name"]
    assert list(laptop.archive.settings.data_dir.glob("*/*")) == []


def age(site, path):
    os.utime(site.archive.settings.data_dir / path, (0, 0))


def test_only_meshes_that_nothing_needs_are_deleted(site, mesh_file):
    contents = [mesh_file.read_bytes() + b"\n" * count for count in range(4)]
    paths = used, binned, renewed, _ = [site.upload(it).json()["path"] for it in contents]
    site.post("studies", on_mesh(used))
    run_id = site.submit(on_mesh(binned))
    site.post(f"runs/{run_id}/cancel")
    site.ask("PATCH", f"runs/{run_id}", {"binned": True})
    assert site.ask("DELETE", "meshes") == []

    for path in paths:
        age(site, path)
    site.upload(contents[2])
    assert [mesh["path"] for mesh in site.ask("DELETE", "meshes")] == paths[3:]
    site.ask("DELETE", "bin")
    assert [mesh["path"] for mesh in site.ask("DELETE", "meshes")] == [binned]
    files = site.archive.settings.data_dir.glob("meshes/*")
    listed = {mesh["path"] for mesh in site.get("meshes")}
    assert {f"meshes/{file.name}" for file in files} == listed == {used, renewed}


def test_no_run_is_queued_on_a_mesh_that_went_after_the_check(laptop, mesh_file, monkeypatch):
    path = laptop.upload(mesh_file.read_bytes()).json()["path"]
    age(laptop, path)

    def overtaken(scenario):
        meshes.delete_unused_meshes(laptop.archive)
        return meshes.hash_of(scenario)

    monkeypatch.setattr(submitting, "hash_of", overtaken)
    assert keys_of(laptop.api.post("runs", json=on_mesh(path))) == ["mesh.path"]
    assert laptop.names() == []
