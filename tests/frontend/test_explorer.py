"""The page Explore, and the addresses that name many runs."""

import csv
import html
import io
import json
import random
import re

import pytest

from rollforward_server._services.naming import shortened
from tests.server.sites import FAULTY, TINY, open_site
from tests.support.latex import paper_with

VARY = {
    "recovery.strategy": ["grb", "lrb"],
    "random_faults.mtbf": [3, 6],
    "random_faults.seed": "0..2",
    "recovery.superman": [2, 4],
    "solver.max_cycles": [50, 60],
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with open_site(tmp_path_factory.mktemp("explorer")) as site:
        yield site


@pytest.fixture
def laptop(tmp_path):
    with open_site(tmp_path) as site:
        yield site


@pytest.fixture(scope="module")
def study(site):
    table = TINY | {"solver": {"tolerance": 1e-6}, "random_faults": {"max_faults": 2}}
    study_id = site.post("studies", table | {"name": "<img src=x>", "vary": VARY})["id"]
    site.work()
    return site.get(f"studies/{study_id}")


def get(site, path):
    return site.api.get(f"http://localhost{path}").raise_for_status().text


def plots(text):
    return [json.loads(it) for it in re.findall(r'<script type="application/json">(.*?)</', text)]


def means(plot):
    return {trace["name"]: trace for trace in plot["data"] if "legendrank" in trace}


def test_a_study_opens_on_a_plot_of_the_apis_intervals(site, study, tmp_path):
    path = f"/explore?study={study['id']}"
    text = get(site, path)
    assert "<img src=x>" not in text
    groups = site.get(f"studies/{study['id']}/summary")["groups"]
    assert len(plots(text)) == 2
    for plot, superman in zip(plots(text), (2, 4), strict=True):
        assert plot["layout"]["xaxis"]["title"]["text"] == "random_faults.mtbf"
        assert "no recovery" in [trace["name"] for trace in plot["data"]]
        for name, trace in means(plot).items():
            keys = ([name.lower(), mtbf, superman, 50] for mtbf in (3, 6))
            wanted = [it for key in keys for it in groups if list(it["keys"].values()) == key]
            assert trace["y"] == [group["mean"] for group in wanted]
            assert trace["error_y"]["array"] == [it["high"] - it["mean"] for it in wanted]
            assert trace["customdata"][0] == f"/compare?run={'&run='.join(wanted[0]['ids'])}"
    links = re.findall(r'href="(\?[^"]*save=[^"]*)"', text)
    table, source = (get(site, f"/explore{html.unescape(link)}") for link in links[:2])
    rows = list(csv.DictReader(io.StringIO(table.lstrip("\ufeff"))))
    assert {(row["recovery.superman"], row["solver.max_cycles"]) for row in rows} == {("2", "50")}
    assert float(rows[0]["high"]) == groups[0]["high"]
    assert r"\addlegendentry{LRB, superman = 2, max\_cycles = 50}" in source
    paper_with(tmp_path, [source, get(site, f"/studies/{study['id']}?save={map_of(site, study)}")])


def map_of(site, study):
    return re.search(r'download="(delay-map[^"]*\.tex)"', get(site, f"/studies/{study['id']}"))[1]


def test_the_address_chooses_the_view_and_pooling_is_said(site, study):
    view = "y=cycles&x=recovery.strategy&colour=recovery.superman&split=-&yscale=log"
    text = get(site, f"/explore?study={study['id']}&{view}&at.random_faults.mtbf=*")
    (plot,) = plots(text)
    assert list(means(plot)) == ["superman = 2", "superman = 4"]
    assert plot["layout"]["xaxis"]["ticktext"] == ["GRB", "LRB"]
    assert plot["layout"]["yaxis"]["type"] == "log"
    assert "A mean also runs over random_faults.mtbf." in text


def test_any_view_of_a_study_or_a_search_draws(site, study):
    chance = random.Random(0)
    keys = [*VARY, "dofs", "faults", "clock", "problem.neumann", "solver.robust", "absent", "-"]
    for _ in range(15):
        view = {name: chance.choice(keys) for name in ("x", "colour", "split")}
        view |= {name: chance.choice(["log", "linear"]) for name in ("xscale", "yscale")}
        view |= {"y": chance.choice(["delay", "error_max", "seconds", "recoveries", "absent"])}
        view |= chance.choice([{"study": study["id"]}, {"where": "random_faults.seed<2"}, {}])
        assert plots(site.api.get("http://localhost/explore", params=view).text), view
    assert "runs have no" in get(site, "/explore?where=absent=1")
    assert "No runs to explore" in get(site, "/explore?q=absent")


def test_a_search_counts_each_computation_once_and_no_twin(laptop):
    laptop.finished()
    for kappa in (1, 1, 10):
        run_id = laptop.finished(FAULTY, recovery={"kappa": kappa})
    text = get(laptop, "/explore")
    (trace,) = plots(text)[0]["data"]
    assert (trace["x"], "error_y" in trace) == ([1, 10], False)
    assert trace["customdata"][1] == f"/runs/{run_id}"
    assert "Runs that repeat another are left out: 1 " in text


def test_a_sweep_over_levels_shows_its_order(laptop):
    study = laptop.post("studies", TINY | {"vary": {"mesh.levels": [3, 4]}})
    laptop.work()
    (order,) = laptop.get(f"studies/{study['id']}/summary", metric="error_max")["orders"]
    assert order["fitted"] == pytest.approx(2, abs=0.1)
    for path in (f"/studies/{study['id']}", f"/explore?study={study['id']}"):
        assert list(means(plots(get(laptop, path))[0])) == [
            f"largest error, order {order['fitted']:.2f}"
        ]


def test_many_runs_have_a_short_address_and_the_long_one_still_works(site, study):
    ids = [run["id"] for run in study["runs"]][::2]
    text = get(site, f"/compare?run={'&run='.join(ids)}")
    links = re.findall(r'href="([^"]*run=[^"]*)"', text)
    exported = next(link for link in links if "format=csv" in link)
    assert len(exported) < 200
    assert re.findall(r"(?m)^([\w-]{36}),", get(site, html.unescape(exported))) == ids
    chain = exported.partition("run=")[2]
    assert plots(get(site, f"/compare?run={chain}")) == plots(text)
    assert site.api.get(f"http://localhost/compare?run={chain}.zz").status_code == 404
    assert site.api.get(f"http://localhost/compare?run={chain}{'.0' * 1000}").status_code == 422


def test_a_thousand_runs_among_a_million_fit_into_4_kb():
    numbers = {f"{n:036}": n for n in random.Random(0).sample(range(10**6), 1000)}
    (chain,) = shortened(list(numbers), numbers)
    assert len(chain) < 3600
