"""Ways in which a study's numbers could go wrong without a word."""

import csv
import html
import io
import math
import re
from urllib.parse import unquote

import pytest

from rollforward._run.folder import FaultRequest
from rollforward_server._services.runs import run_row
from rollforward_server._storage.recording import mark_running
from tests.server.sites import FAULTY, TINY, keys_of, on_mesh, open_site

M = {"mesh": {"divisions": 2, "coarse_refinements": 2, "levels": 2}}
ERASE = {"rank": 0, "mode": "erase"}


def start(site, run_id):
    site.archive.folder(run_id).path.mkdir(parents=True)
    with site.archive.write() as session:
        mark_running(session, run_row(session, run_id))


def finished_study(site, table):
    study_id = site.post("studies", table)["id"]
    site.work()
    return site.get(f"studies/{study_id}")


def page(site, path):
    return site.api.get(f"http://localhost{path}").raise_for_status().text


def saved_tables(text):
    """The files that a page holds in its links, by name."""
    links = re.findall(r'download="([^"]+)" href="data:[^,]*,([^"]*)"', text)
    return {name: unquote(html.unescape(content)).lstrip("\ufeff") for name, content in links}


def records(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_a_studys_twins_cannot_be_struck_and_a_struck_variant_is_marked(site):
    study = site.post("studies", FAULTY)
    calm, unrecovered, _, variant = (run["id"] for run in study["runs"])
    for run_id, status in ((calm, 409), (unrecovered, 409), (variant, 202)):
        start(site, run_id)
        assert site.api.post(f"runs/{run_id}/faults", json=ERASE).status_code == status
        site.store(run_id, site.solve(run_id))
    site.work()
    runs = site.get(f"studies/{study['id']}")["runs"]
    assert [(run["faults"], run["struck"]) for run in runs] == [(0, 0), (1, 0), (1, 0), (2, 1)]
    grb, lrb = site.get(f"studies/{study['id']}/summary")["groups"]
    assert (grb["mean"], lrb["mean"], lrb["struck"]) == (runs[2]["delay"], None, 1)
    assert "a fault that the study did not plan" in page(site, f"/studies/{study['id']}")
    again = site.post(f"studies/{study['id']}/retry")["runs"]
    assert [run["status"] for run in again] == ["converged"] * 3 + ["queued"]


def test_no_delay_is_measured_from_a_run_that_met_a_fault(site):
    """As when a real death strikes a twin."""
    study = site.post("studies", FAULTY)
    folder = site.archive.folder(study["runs"][0]["id"])
    folder.path.mkdir(parents=True)
    folder.request_fault(FaultRequest(**ERASE))
    lone = site.submit(FAULTY)
    site.work()
    assert {run["delay"] for run in site.get(f"studies/{study['id']}")["runs"]} == {None}
    assert "delay in cycles" not in page(site, f"/runs/{lone}")
    twin = site.finished()
    assert f"run={twin}" in page(site, f"/runs/{lone}")


def test_a_strategy_that_fails_on_a_seed_is_not_best_and_calm_seeds_are_counted(laptop):
    vary = {"recovery.strategy": ["none", "lrb"], "random_faults.seed": [0, 4]}
    table = M | {"solver": {"max_cycles": 18}, "random_faults": {"mtbf": 8, "max_faults": 1}}
    study = finished_study(laptop, table | {"vary": vary})
    assert [run["faults"] for run in study["runs"]] == [0, 1, 0, 1, 0]
    path = f"studies/{study['id']}"
    none, lrb = laptop.get(f"{path}/summary", metric="delay", by="recovery.strategy")["groups"]
    names = ("keys", "runs", "converged", "faultless", "mean", "low", "high", "best")
    assert [none[name] for name in names] == [
        *({"recovery.strategy": "none"}, 2, 1, 1, None, None, None, False)
    ]
    assert (lrb["mean"], lrb["faultless"]) == (pytest.approx(0.26, abs=0.01), 1)
    text = page(laptop, f"/{path}")
    assert "1 of 2 converged" in text
    assert "(1 without a fault)" in text
    assert " best" not in re.findall(r'class="\w+( best)?"', text)
    row = records(saved_tables(text)["sweep.csv"])[0]
    assert [row[name] for name in ("delay", "runs", "converged", "faultless")] == [
        "",
        "2",
        "1",
        "1",
    ]
    by_both = laptop.get(f"{path}/summary", metric="cycles", by=list(vary))["groups"]
    assert [group["mean"] for group in by_both] == [None, *(r["cycles"] for r in study["runs"][2:])]
    for query in ({"metric": "speed"}, {"by": "colour"}):
        assert keys_of(laptop.api.get(f"{path}/summary", params=query)) == list(query)


def test_a_history_has_columns_on_one_scale(laptop):
    run = laptop.get(f"runs/{laptop.finished(M, faults=[{}])}")
    rows = records(laptop.export(format="csv", table="history").decode())
    fault, faulty = rows[run["recoveries"][0]["step"] :][:2]
    assert float(faulty["estimate"]) == float(faulty["eta_f"]) > float(fault["estimate"])
    for name in ("estimate", "residual"):
        assert fault[f"{name}_rms"] == fault[name]
        scaled = float(faulty[name]) / math.sqrt(run["dofs"])
        assert float(faulty[f"{name}_rms"]) == scaled < float(fault[name])
    assert {row["estimate_rms"] for row in rows if row["phase"] == "healthy"} == {""}
    assert {row["eta_f"] for row in rows if row["phase"] != "faulty"} == {""}


@pytest.fixture(scope="module")
def three_axes(tmp_path_factory):
    vary = {"recovery.kappa": [1, 10], "recovery.superman": [2, 4], "faults.0.after_cycle": [2, 3]}
    with open_site(tmp_path_factory.mktemp("axes")) as site:
        yield site, finished_study(site, FAULTY | {"vary": vary})


def test_a_saved_slice_names_the_axis_that_it_holds(three_axes):
    site, study = three_axes
    for index, cycle in enumerate((2, 3)):
        files = saved_tables(page(site, f"/studies/{study['id']}?at.faults.0.after_cycle={index}"))
        rows = records(files[f"sweep_after_cycle-{cycle}.csv"])
        assert {row["faults.0.after_cycle"] for row in rows} == {str(cycle)}
        assert rf"At faults.0.after\_cycle = {cycle}." in files[f"sweep_after_cycle-{cycle}.tex"]


@pytest.mark.parametrize(
    ("across", "down"),
    [("recovery.kappa", "recovery.superman"), ("faults.0.after_cycle", "recovery.kappa")],
)
def test_a_sweep_shows_the_delay_with_no_recovery(three_axes, across, down):
    site, study = three_axes
    files = saved_tables(page(site, f"/studies/{study['id']}?across={across}&down={down}"))
    table, latex = (text for name, text in files.items() if name.startswith("sweep"))
    baselines = {
        str(run["values"]["faults.0.after_cycle"]): run["delay"]
        for run in study["runs"]
        if run["role"] == "no-recovery"
    }
    for row in records(table):
        assert float(row["no recovery"]) == baselines[row["faults.0.after_cycle"]]
        assert f"& {float(row['no recovery']):.2f} " in latex


def test_a_twins_delay_is_zero_everywhere(three_axes):
    site, study = three_axes
    on_page = records(saved_tables(page(site, f"/studies/{study['id']}"))["delays.csv"])[0]
    exported = records(site.export(format="csv", study=study["id"]).decode())[0]
    assert study["runs"][0]["delay"] == float(on_page["delay"]) == float(exported["delay"]) == 0


def test_each_clock_has_its_own_map_and_none_is_best(laptop):
    study = finished_study(laptop, FAULTY | {"vary": {"clock": ["modelled", "wall"]}})
    text = page(laptop, f"/studies/{study['id']}")
    titles = re.findall(r'data-figure="delay-map".*?<h2>(.*?)</h2>', text, re.DOTALL)
    assert titles == ["Delay in cycles", "Delay in s"]
    assert not any(it["best"] for it in laptop.get(f"studies/{study['id']}/summary")["groups"])


def test_a_study_gets_its_own_copy_of_a_colleagues_run(group):
    ada, bob = (group.headers_of(name, "member") for name in ("ada", "bob"))
    hers = group.api.post("runs", json=TINY, headers=ada).json()["id"]
    group.work()
    group.api.headers.update(bob)
    study = finished_study(group, FAULTY)
    group.api.patch(f"runs/{hers}", json={"binned": True}, headers=ada).raise_for_status()
    twin = group.ask("PATCH", f"runs/{study['runs'][0]['id']}", {"tags": ["mine"]})
    assert (twin["owner"], twin["reused_from"], twin["study_id"]) == ("bob", hers, study["id"])
    assert len(group.names(study=study["id"])) == 4


def test_cancelling_a_lone_run_costs_no_study_its_twin(site):
    run_id = site.post("runs", TINY)["id"]
    study = site.post("studies", FAULTY)
    assert site.post(f"runs/{run_id}/cancel")["status"] == "cancelled"
    site.work()
    assert None not in [run["delay"] for run in site.get(f"studies/{study['id']}")["runs"]]


def test_a_study_says_when_its_own_twin_was_cancelled(laptop):
    study = laptop.post("studies", FAULTY)
    laptop.post(f"runs/{study['runs'][0]['id']}/cancel")
    assert "the runs that refer to it have no delay" in page(laptop, f"/studies/{study['id']}")


def test_a_mesh_goes_by_its_name(site, mesh_file):
    path = site.upload(mesh_file.read_bytes(), "Big box.vtk").json()["path"]
    run_id = site.finished(on_mesh(path), name="first")
    site.submit(name="other")
    assert site.get(f"runs/{run_id}")["mesh_name"] == "Big box.vtk"
    assert site.names(q="box") == site.names(where="mesh_name=big box.vtk") == ["first"]
    assert records(site.export(format="csv").decode())[0]["mesh_name"] == "Big box.vtk"
    assert "Big box.vtk" in page(site, f"/runs/{run_id}/details")
    vary = {"recovery.kappa": [1], "recovery.superman": [2], "mesh.path": [path]}
    study = site.post("studies", on_mesh(path) | {"faults": [{}], "vary": vary})
    assert study["runs"][-1]["label"].endswith("path = Big box.vtk")
    text = page(site, f"/studies/{study['id']}")
    assert "At mesh.path = Big box.vtk." in text
    assert study["runs"][-1]["label"] in text
    assert "Big box.vtk" in page(site, f"/explore?study={study['id']}&x=mesh.path")
