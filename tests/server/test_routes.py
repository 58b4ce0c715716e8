"""Every route, pages included: who may call it, and that it is still there."""

import re

import pytest
from fastapi.routing import iter_route_contexts
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles

from rollforward_server._api import access
from tests.server.sites import FAULTY, open_site

RANKS = ["anyone", "viewer", "member", "admin"]
# A route, once released, stays. Add new ones here.
PROMISED = {
    "anyone": """
        GET health, POST session, DELETE session, GET openapi.json, GET docs, GET docs/{file}""",
    "viewer": """
        GET runs, GET runs/{id}, GET runs/{id}/events, GET runs/{id}/subdomains, GET runs/{id}/log,
        GET runs/{id}/fields/{cycle}, GET runs/{id}/fields/{cycle}/vtu, GET find, GET events,
        GET studies, GET studies/{id}, GET studies/{id}/events, POST check, GET targets,
        GET meshes, GET export, POST export, GET studies/{id}/summary,
        GET session, PUT session/password,
        GET tokens, POST tokens, DELETE tokens/{id}""",
    "member": """
        POST runs, PATCH runs/{id}, POST runs/{id}/cancel, POST runs/{id}/again,
        POST runs/{id}/faults, POST studies, PATCH studies/{id}, POST studies/{id}/cancel,
        POST studies/{id}/retry, DELETE bin, POST meshes, POST import""",
    "admin": "GET users, POST users, PATCH users/{name}, DELETE meshes",
}


def rule_of(dependant):
    """The strictest rule among all that a route depends on, as a place in RANKS; -1 for none."""
    own = [rank for rank, name in enumerate(RANKS) if dependant.call is getattr(access, name)]
    return max([-1, *own, *map(rule_of, dependant.dependencies)])


def rules(app):
    found = {}
    for route in iter_route_contexts(app.routes):
        if isinstance(route.original_route, Mount):
            assert route.path.startswith("/static"), f"{route.path} has no rule."
            assert isinstance(route.original_route.app, StaticFiles)
            continue
        dependant = getattr(route, "dependant", None)
        assert dependant is not None, f"{route.path} has no rule."
        assert rule_of(dependant) >= 0, f"{route.path} has no rule."
        found |= {(method, route.path): RANKS[rule_of(dependant)] for method in route.methods}
    return found


def test_the_api_is_the_promised_one(laptop):
    promised = {
        (method, f"/api/v1/{path}"): rule
        for rule, routes in PROMISED.items()
        for method, path in map(str.split, routes.split(","))
    }
    present = rules(laptop.app)
    assert {key: rule for key, rule in present.items() if key[1].startswith("/api/")} == promised
    open_pages = {path for (_, path), rule in present.items() if rule == "anyone"}
    assert {path for path in open_pages if not path.startswith("/api/")} == {"/login", "/plotly.js"}


def test_a_route_without_a_rule_is_noticed(laptop):
    laptop.app.get("/forgotten")(lambda: None)
    with pytest.raises(AssertionError, match="/forgotten has no rule"):
        rules(laptop.app)


@pytest.fixture
def group(tmp_path):
    with open_site(tmp_path, accounts=True) as site:
        yield site


def test_every_route_keeps_its_rule_for_every_role(group):
    for rank, role in enumerate(RANKS):
        member = group.headers_of(f"owner-{role}", "member")
        caller = group.headers_of(role, role) if rank else {}
        owner = caller if role == "member" else member
        study = group.api.post("studies?afresh=true", json=FAULTY, headers=owner).json()
        for (method, path), rule in rules(group.app).items():
            if path.endswith("/events"):  # A stream ends only when its runs have.
                for run in group.api.get("runs?status=queued", headers=owner).json()["items"]:
                    group.api.post(f"runs/{run['id']}/cancel", headers=owner)
            thing = study["id"] if "/studies/" in path else study["runs"][0]["id"]
            address = re.sub(r"\{.*?\}", "1", re.sub(r"\{(\w+_)?id\}", thing, path))
            reply = group.api.request(method, f"http://localhost{address}", headers=caller)
            sent_to_log_in = reply.headers.get("location", "").startswith("/login")
            status = 401 if sent_to_log_in else reply.status_code
            if rank < RANKS.index(rule):
                assert status == (403 if rank else 401), (role, method, path)
            else:
                assert status not in (401, 403, 500), (role, method, path)


def test_the_description_is_whole_and_its_page_needs_no_network(laptop):
    text = laptop.api.get("openapi.json").text
    schemas = laptop.get("openapi.json")["components"]["schemas"]
    assert set(re.findall(r'"#/components/schemas/([^"]+)"', text)) <= set(schemas)
    assert "HTTPValidationError" not in schemas
    page = laptop.api.get("docs").text
    assert "://" not in page
    links = re.findall(r'(?:href|src)="([^"]+)"', page)
    assert [laptop.api.get(link).status_code for link in links] == [200] * 3


def test_health_names_what_is_silent(site):
    reply = site.api.get("health")
    assert reply.status_code == 503
    assert reply.json() == {"database": True, "broker": False, "worker": False}
