"""An archive behind the real application, whose runs the test itself computes and stores."""

import json
import socket
import threading
from contextlib import contextmanager

import httpx
import meshio
import numpy as np
import uvicorn
from fastapi.testclient import TestClient
from sqlalchemy import select

import rollforward
from rollforward._records.events import read_events
from rollforward_server._accounts.tokens import issue_token
from rollforward_server._api.app import create_app
from rollforward_server._services.meshes import runnable_scenario
from rollforward_server._services.runs import run_row
from rollforward_server._settings import Settings
from rollforward_server._storage.migration import migrate
from rollforward_server._storage.recording import store_events
from rollforward_server._storage.tables import Run, User

TINY = {"mesh": {"divisions": 1, "coarse_refinements": 1, "levels": 2}}
FAULTY = TINY | {"faults": [{"after_cycle": 3}]}
AWKWARD_NAMES = ["<img src=x>", "=1+1", "a_b & 50%", "'; DROP TABLE runs; --", 'η, "σ"\nκ']


class Site:
    def __init__(self, app, api):
        self.app, self.api, self.archive = app, api, app.state.archive

    def ask(self, method, path, body=None, **query):
        reply = self.api.request(method, path, json=body, params=query)
        assert reply.is_success, reply.text
        return reply.json() if reply.content else None

    def get(self, path, **query):
        return self.ask("GET", path, **query)

    def post(self, path, body=None, **query):
        return self.ask("POST", path, body, **query)

    def submit(self, scenario=TINY, **changes):
        return self.post("runs", scenario | changes, afresh=True)["id"]

    def names(self, **query):
        return [run["name"] for run in self.get("runs", **query)["items"]]

    def solve(self, run_id):
        """The events that the real solver writes for a run; none is stored yet."""
        with self.archive.read() as session:
            scenario = runnable_scenario(self.archive.settings, run_row(session, run_id).scenario)
        folder = self.archive.folder(run_id)
        rollforward.solve(scenario, folder=folder.path)
        return read_events(folder.events)[0]

    def store(self, run_id, events):
        with self.archive.write() as session:
            store_events(session, run_row(session, run_id), events)

    def work(self):
        """Do what a worker would, for every queued run."""
        with self.archive.read() as session:
            queued = session.scalars(select(Run.id).filter_by(status="queued")).all()
        for run_id in queued:
            self.store(run_id, self.solve(run_id))

    def finished(self, scenario=TINY, **changes):
        run_id = self.submit(scenario, **changes)
        self.store(run_id, self.solve(run_id))
        return run_id

    def upload(self, content, name="part.vtk"):
        return self.api.post("meshes", content=content, params={"name": name})

    def export(self, **query):
        return self.api.get("export", params=query).raise_for_status().content

    def headers_of(self, name, role):
        """A new user's token, without the cost of a password."""
        with self.archive.write() as session:
            session.add(User(name=name, role=role, password_hash=""))
            return {"Authorization": f"Bearer {issue_token(session, name, 'test').token}"}


@contextmanager
def open_site(data_dir, **settings):
    settings = Settings(data_dir=data_dir, **settings)
    migrate(settings)
    app = create_app(settings)
    with TestClient(app, "http://localhost/api/v1/", follow_redirects=False) as api:
        yield Site(app, api)


@contextmanager
def served(site):
    """The test client waits for a response's end, so a live stream needs a real server."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        config = uvicorn.Config(site.app, log_config=None, lifespan="off")
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/api/v1/"
        try:
            with httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()


def keys_of(reply):
    assert reply.status_code == 422, reply.text
    return [mistake["key"] for mistake in reply.json()["mistakes"]]


def frames(lines):
    """Server-sent events as (id, kind, data)."""
    fields = {}
    for line in lines:
        if line:
            fields.update([line.split(": ", 1)])
            continue
        if "event" in fields:
            yield fields.get("id"), fields["event"], json.loads(fields["data"])
        fields = {}


def write_mesh(path):
    """Two tetrahedra that share a face."""
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1.0]])
    meshio.write_points_cells(path, points, [("tetra", [[0, 1, 2, 3], [1, 2, 3, 4]])])
    return path


def on_mesh(path):
    mesh = {"kind": "file", "path": str(path), "coarse_refinements": 2, "levels": 1}
    return {"mesh": mesh, "problem": {"solution": "x + y*z"}}
