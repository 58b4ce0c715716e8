"""The pages' routes with odd addresses and drafts. tests/browser has their main paths."""

import html
import re

import pytest

from tests.server.sites import FAULTY, open_site

VIEWS = ("", "/subdomains", "/fields", "/details")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with open_site(tmp_path_factory.mktemp("pages")) as site:
        yield site


def get(site, path):
    return site.api.get(f"http://localhost{path}")


def test_each_preset_opens_with_no_mistake(site):
    stems = re.findall(r'preset=([\w-]+)"', get(site, "/new").text)
    assert len(stems) == len(set(stems)) > 8
    for stem in stems:
        page = get(site, f"/new?preset={stem}").raise_for_status().text
        assert "aria-invalid" not in page
        assert "note bad" not in page


def test_a_run_has_every_view_at_every_moment(site):
    study = site.post("studies", FAULTY | {"vary": {"recovery.kappa": [3]}})
    run_id = study["runs"][-1]["id"]
    paths = [f"/runs/{run_id}{view}" for view in VIEWS]
    paths += [f"/studies/{study['id']}", f"/compare?run={run_id}"]
    assert "Waiting for its turn" in get(site, paths[0]).text
    for event in site.solve(run_id):
        assert all("data-stream" in get(site, path).raise_for_status().text for path in paths)
        site.store(run_id, [event])
    assert "data-stream" not in get(site, paths[0]).text


def test_a_run_that_never_began(site):
    run_id = site.submit()
    site.post(f"runs/{run_id}/cancel")
    for view in VIEWS:
        assert "Cancelled before it started" in get(site, f"/runs/{run_id}{view}").text


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/runs/absent", 404, "There is no run"),
        ("/studies/absent", 404, "There is no study"),
        ("/new?preset=absent", 404, "There is no preset"),
        ("/absent", 404, "There is no such page"),
        ("/compare?quantity=absent", 422, "quantity"),
        ("/compare", 200, "No runs chosen yet"),
        ("/runs?sort=absent", 200, "runs have no 'absent'"),
        ("/runs?offset=9999", 200, "No run matches"),
    ],
)
def test_a_bad_link_says_why(site, path, status, words):
    reply = get(site, path)
    assert (reply.status_code, words in html.unescape(reply.text)) == (status, True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("mesh = 3", "must be a table"),
        ("faults = 'x'", "faults"),
        ("vary = 3", "vary: must be a table"),
        ("[vary]\nranks = 2", "must be a list"),
        ("[vary]\nmesh.levels = [1]\n'mesh.levels' = [2]", "the key is repeated"),
        ("ranks = 1979-05-27", "must be a whole number"),
        ("ranks: !!binary aGk=", "line 1"),
        ('{"name": "\\ud800", "faults": [null, {"at": [null]}]}', "control character"),
        ("[mesh]\nkind = 'file'\npath = 'cube.msh'", "uploaded mesh"),
        ("[mesh]\ndivisions = 100\nlevels = 1", "are not drawn here"),
        ("[[faults]]\nsubdomains = [99]", "47"),
    ],
)
def test_a_bad_draft_says_why(site, text, words):
    for changes in ([], [["spares", "0"]]):
        reply = site.api.post("http://localhost/new", json={"text": text, "changes": changes})
        assert words in reply.raise_for_status().text
