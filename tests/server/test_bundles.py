import csv
import io
import json
import zipfile

import pandas
import pytest

import rollforward
from rollforward._records.events import Failed
from rollforward_server._bundles.packing import pack_folders
from tests.server.sites import AWKWARD_NAMES, FAULTY, TINY, on_mesh


def fill(site, mesh_file):
    """A bit of everything. Returns the study's id."""
    study = site.post("studies", FAULTY | {"name": "=1+1", "vary": {"recovery.kappa": [0.1, 10]}})
    site.post(f"runs/{study['runs'][3]['id']}/cancel")
    site.work()
    mesh = site.upload(mesh_file.read_bytes()).json()["path"]
    run_id = site.finished(on_mesh(mesh), name="<img src=x>", output={"field_cycles": [1]})
    site.archive.folder(run_id).log.write_text("a line of the log\n")
    site.ask("PATCH", f"runs/{run_id}", {"tags": ["a_b & 50%"], "starred": True, "note": "η\nκ"})
    broken = site.submit()
    site.store(broken, [*site.solve(broken)[:5], Failed(reason="it broke")])
    return study["id"]


def everything(site):
    """All that the API tells of an archive."""
    seen = {"meshes": [mesh | {"created_at": None} for mesh in site.get("meshes")]}
    for study in site.get("studies")["items"]:
        seen[study["id"]] = site.get(f"studies/{study['id']}")
    for item in site.get("runs")["items"]:
        run = site.get(f"runs/{item['id']}")
        parts = ["log", *(f"subdomains?step={step}" for step in range(len(run["history"])))]
        parts += [f"fields/{cycle}{end}" for cycle in run["field_cycles"] for end in ("", "/vtu")]
        seen[run["id"]] = run, [site.api.get(f"runs/{run['id']}/{part}").content for part in parts]
    return seen


def bring(site, bundle, **options):
    reply = site.api.post("import", content=bundle, **options)
    assert reply.is_success, reply.text
    return reply.json()


def test_export_and_import_give_equal_data_and_twice_adds_nothing(laptop, site, mesh_file):
    study = fill(laptop, mesh_file)
    bundle = laptop.export()
    added = bring(site, bundle)
    assert (len(added["runs"]), added["studies"], added["known"]) == (6, [study], 0)
    assert everything(site) == everything(laptop)
    assert site.names() == laptop.names()
    assert site.names(tag="a_b & 50%", starred=True, where="cycles>0") == ["<img src=x>"]
    assert (
        bring(site, bundle)
        == bring(laptop, site.export())
        == {"runs": [], "studies": [], "known": 7}
    )
    assert everything(site) == everything(laptop)


def test_an_imported_run_can_be_computed_again_but_is_not_reused(laptop, site, mesh_file):
    scenario = on_mesh(laptop.upload(mesh_file.read_bytes()).json()["path"])
    run_id = laptop.finished(scenario)
    laptop.finished()
    assert bring(site, laptop.export(run=run_id))["runs"] == [run_id]
    again = site.post("runs", scenario)
    assert again["status"] == "queued"
    site.work()
    assert site.get(f"runs/{again['id']}")["crossing"] == site.get(f"runs/{run_id}")["crossing"]


def test_a_run_that_goes_on_is_not_bundled(laptop):
    run_id = laptop.submit()
    reply = laptop.api.get("export", params={"run": run_id})
    assert (reply.status_code, run_id in reply.text) == (409, True)


def test_a_folder_from_a_machine_with_no_server_imports(site, tmp_path, mesh_file):
    whole = rollforward.solve(on_mesh(mesh_file), folder=tmp_path / "out" / "whole")
    cut = rollforward.solve(TINY, folder=tmp_path / "out" / "cut")
    events = tmp_path / "out" / "cut" / "events.jsonl"
    events.write_bytes(events.read_bytes()[:-30])
    packed = io.BytesIO()
    pack_folders(tmp_path / "out", packed)
    assert set(bring(site, packed.getvalue())["runs"]) == {whole.id, cut.id}
    run = site.get(f"runs/{whole.id}")
    assert (run["status"], run["history"]) == ("converged", whole.to_dict()["history"])
    assert run["scenario"]["mesh"]["path"] == site.get("meshes")[0]["path"]
    run = site.get(f"runs/{cut.id}")
    assert (run["status"], len(run["history"])) == ("failed", len(cut.history))


def test_only_an_administrator_imports_in_another_name(laptop, group):
    def owned_by_joe():
        source = zipfile.ZipFile(io.BytesIO(laptop.export(run=laptop.finished())))
        with zipfile.ZipFile(changed := io.BytesIO(), "w") as bundle:
            for name in source.namelist():
                bundle.writestr(
                    name, source.read(name).replace(b'"owner": null', b'"owner": "joe"')
                )
        return changed.getvalue()

    for role, owner in (("member", "member"), ("admin", "joe")):
        headers = group.headers_of(role, role)
        (run_id,) = bring(group, owned_by_joe(), headers=headers)["runs"]
        assert group.api.get(f"runs/{run_id}", headers=headers).json()["owner"] == owner


def test_tables_hold_the_runs_figures_exactly(site, mesh_file):
    study = site.get(f"studies/{fill(site, mesh_file)}")
    frame = pandas.read_parquet(io.BytesIO(site.export(study=study["id"], format="parquet")))
    assert list(frame["delay"][:3]) == [run["delay"] for run in study["runs"][:3]]
    assert list(frame["recovery.kappa"][2:]) == [0.1, 10]
    run = site.get(f"runs/{study['runs'][2]['id']}")
    assert frame["name"][2] == run["name"]
    text = site.export(run=run["id"], format="csv", table="history").decode()
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [float(row["estimate"]) for row in rows] == [step["estimate"] for step in run["history"]]
    assert len(pandas.read_parquet(io.BytesIO(site.export(format="parquet")))) == 6


@pytest.mark.parametrize("table", ["runs", "history"])
def test_an_empty_archive_gives_an_empty_table(laptop, table):
    frame = pandas.read_parquet(io.BytesIO(laptop.export(format="parquet", table=table)))
    assert (len(frame), frame.columns[0]) == (0, "id")


def test_names_stay_text_in_csv(laptop):
    for name in AWKWARD_NAMES:
        laptop.ask("PATCH", f"runs/{laptop.submit(name=name)}", {"tags": [name]})
    rows = list(csv.DictReader(io.StringIO(laptop.export(format="csv").decode(), newline="")))
    assert [row["name"] for row in rows] == [n.replace("=1+1", "'=1+1") for n in AWKWARD_NAMES]
    assert [json.loads(row["tags"]) for row in rows] == [[name] for name in AWKWARD_NAMES]
