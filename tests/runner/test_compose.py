"""The commands, settings and health checks of the Docker files, run against real services.

There is no container here, so addresses become loopback and the volume becomes a folder.
PostgreSQL is the tests' own, with the user, password and database that the file gives its image.
"""

import json
import os
import re
import signal
import subprocess
import sys
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import psycopg
import pytest
import yaml

from rollforward_server._settings import PREFIX, Settings
from tests.runner.scenarios import FAULTY
from tests.support.processes import Family, environment
from tests.support.services import need
from tests.support.waiting import free_port, wait_for

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
COMPOSE = (ROOT / "docker-compose.yml").read_text()
DOT_ENV = {"POSTGRES_PASSWORD": "first0secret", "REDIS_PASSWORD": "second0secret"}


def read_services(dot_env):
    def value_of(match):
        name, kind, rest = match.groups()
        return dot_env[name] if kind == "?" else dot_env.get(name, rest)

    return yaml.safe_load(re.sub(r"\$\{(\w+):([?-])(.*?)\}", value_of, COMPOSE))["services"]


def environment_of(service):
    image = re.findall(r"^ENV (ROLLFORWARD_\w+)=(.*)", DOCKERFILE, re.MULTILINE)
    given = {name: value or "" for name, value in service["environment"].items()}
    return (dict(image) if "build" in service else {}) | given


class Deployment:
    def __init__(self, folder, postgres_port):
        self.family, self.folder, self.port = Family(), folder, free_port()
        self.services = read_services(DOT_ENV)
        self.moved = {
            "@postgres:": "@127.0.0.1:",
            "@redis:": "@127.0.0.1:",
            "0.0.0.0": "127.0.0.1",
            "5432": postgres_port,
            "6379": free_port(),
            "8000": self.port,
            "/data": folder,
        }

    def _here(self, text):
        return re.sub("|".join(map(re.escape, self.moved)), lambda m: str(self.moved[m[0]]), text)

    def _prepare(self, name, command):
        path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
        given = {key: self._here(it) for key, it in environment_of(self.services[name]).items()}
        return [self._here(word) for word in command], environment() | path | given

    def start(self, name):
        command, env = self._prepare(name, self.services[name]["command"])
        return self.family.start(command, env, self.folder / f"{name}.log", cwd=self.folder)

    def exec(self, name, *command, **options):
        command, env = self._prepare(name, command)
        return subprocess.run(command, env=env, capture_output=True, text=True, **options)

    def is_healthy(self, name):
        return self.exec(name, *self.services[name]["healthcheck"]["test"][1:]).returncode == 0


@pytest.fixture
def deployment(tmp_path, postgres):
    for program in ("redis-server", "redis-cli", "pg_isready"):
        need(program)
    url = postgres.new_database()
    deployment = Deployment(tmp_path, urlsplit(url).port)
    image = deployment.services["postgres"]["environment"]
    # The tests' superuser has the same name, so the compose file's user gets a suffix.
    user = image["POSTGRES_USER"] + "_compose"
    deployment.moved[f"//{image['POSTGRES_USER']}:"] = f"//{user}:"
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(f"CREATE USER {user} PASSWORD '{image['POSTGRES_PASSWORD']}'")
        connection.execute(f"CREATE DATABASE {image['POSTGRES_DB']} OWNER {user}")
    yield deployment
    deployment.family.kill()


def test_the_services_come_up_and_two_workers_share_a_study(deployment):
    redis = deployment.start("redis")
    for name in ("postgres", "redis"):
        wait_for(lambda name=name: deployment.is_healthy(name), name)
    assert deployment.start("migrate").wait() == 0
    processes = [deployment.start("api")]
    assert not deployment.is_healthy("worker")
    processes += [deployment.start("worker") for _ in range(2)]
    for name in ("worker", "api"):
        wait_for(lambda name=name: deployment.is_healthy(name), name)
    assert len(deployment.family.members("rollforward_server._serve.api_process")) == 2

    admin = {"name": "admin", "password": "a long pass phrase"}
    add = ["rollforward", "users", "add", "admin", "--role", "admin"]
    assert deployment.exec("api", *add, input=admin["password"]).returncode == 0
    address = f"http://127.0.0.1:{deployment.port}/api/v1/"
    with httpx.Client(base_url=address, timeout=60, trust_env=False) as api:
        assert api.get("runs").status_code == 401
        api.post("session", json=admin).raise_for_status()
        path = f"studies/{api.post('studies', json=FAULTY).raise_for_status().json()['id']}"
        wait_for(lambda: api.get(path).json()["status"] == "done", "the study")
        assert api.get(path).json()["counts"]["converged"] == 4

    for process in processes:
        process.terminate()
    assert [process.wait(60) for process in processes] == [0, 0, 0]
    log = (deployment.folder / "worker.log").read_text()
    assert [json.loads(line)["message"] for line in log.splitlines()].count("Launched") == 4
    deployment.family.kill()
    assert redis.poll() == -signal.SIGKILL


def test_there_is_no_default_password_and_no_root():
    for missing in DOT_ENV:
        with pytest.raises(KeyError, match=missing):
            read_services({name: it for name, it in DOT_ENV.items() if name != missing})
    image_user = re.findall(r"^USER (\w+)", DOCKERFILE, re.MULTILINE)[-1]
    for service in read_services(DOT_ENV).values():
        assert service.get("user", image_user if "build" in service else "root") != "root"


def test_only_the_networks_gateway_is_trusted_as_a_proxy():
    compose = yaml.safe_load(COMPOSE)
    (network,) = compose["networks"]["default"]["ipam"]["config"]
    assert compose["services"]["api"]["environment"]["FORWARDED_ALLOW_IPS"] == network["gateway"]


def test_the_settings_exist_and_allow_listening_on_all_addresses():
    given = environment_of(read_services(DOT_ENV)["api"])
    settings = {
        name.removeprefix(PREFIX).lower(): value or None
        for name, value in given.items()
        if name.startswith(PREFIX)
    }
    assert Settings(host="0.0.0.0", **settings).accounts


def test_the_image_gets_the_files_that_the_wheel_is_built_from():
    kept = set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = project["tool"]["hatch"]["build"]["targets"]["wheel"]["only-include"]
    assert kept >= {*needed, "pyproject.toml", project["project"]["readme"], "constraints.txt"}
    assert all((ROOT / name).exists() for name in kept)
