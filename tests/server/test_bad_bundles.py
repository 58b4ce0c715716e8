import io
import json
import os
import random
import uuid
import zipfile

import pytest

from rollforward_server._bundles import foreign_events, unzipping
from tests.server.sites import FAULTY, on_mesh, open_site, write_mesh

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "40"))
ODD_VALUES = [None, True, -1, 0, 2**64, 1e308, float("nan"), "", "\0", "../../x", "AAAA", [], {}]


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A good bundle's files, by name."""
    folder = tmp_path_factory.mktemp("source")
    with open_site(folder / "data") as site:
        site.post("studies", FAULTY | {"solver": {"tolerance": 1e-5}, "vary": {"ranks": [1]}})
        mesh = site.upload(write_mesh(folder / "part.vtk").read_bytes()).json()["path"]
        site.submit(on_mesh(mesh), output={"field_cycles": [1]}, solver={"max_cycles": 2})
        site.work()
        bundle = zipfile.ZipFile(io.BytesIO(site.export()))
    return {name: bundle.read(name) for name in bundle.namelist()}


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as bundle:
        for name, data in files.items():
            bundle.writestr(name, data)
    return content.getvalue()


def last(files, ending):
    return [name for name in files if name.endswith(ending)][-1]


def refusal(site, content, status=422):
    reply = site.api.post("import", content=content)
    assert reply.status_code == status, reply.text
    assert site.names() == site.get("meshes") == []
    assert list(site.archive.settings.data_dir.glob("*/*")) == []
    return reply.json()["message"]


def test_a_bad_bundle_is_explained_and_adds_nothing(laptop, sound):
    def without(ending):
        return zipped({name: data for name, data in sound.items() if name != last(sound, ending)})

    assert "not a zip file" in refusal(laptop, b"")
    assert "cut short" in refusal(laptop, zipped(sound)[:-40])
    assert "holds neither" in refusal(laptop, zipped({"notes.txt": b""}))
    assert "format 2" in refusal(laptop, zipped(sound | {"bundle.json": b'{"format": 2}'}))
    assert "events.jsonl: is missing" in refusal(laptop, without("events.jsonl"))
    assert "mesh is missing" in refusal(laptop, without(".vtk"))
    assert "deflate" in refusal(laptop, zipped(sound, zipfile.ZIP_BZIP2))
    damaged = zipped(sound, zipfile.ZIP_STORED).replace(b'"phase"', b'"pHase"', 1)
    assert "is damaged" in refusal(laptop, damaged)


def test_a_bundle_writes_nothing_outside_its_runs_folders(laptop, sound, tmp_path):
    order = last(sound, "run.json")
    place = order.removesuffix("run.json")
    outside = tmp_path / "outside"
    for escape in ("../../outside", str(outside), f"{uuid.uuid4()}\n"):
        changed = json.dumps(json.loads(sound[order]) | {"id": escape})
        assert " id: " in refusal(laptop, zipped(sound | {order: changed}))

    write_mesh(tmp_path / "private.vtk")
    table = json.loads(sound[order])
    table["scenario"]["mesh"]["path"] = str(tmp_path / "private.vtk")
    assert "mesh is missing" in refusal(laptop, zipped(sound | {order: json.dumps(table)}))

    strays = [str(outside), *(f"{place}fields/{'../' * depth}outside" for depth in range(1, 7))]
    strays += ["../outside", f"{place}fields/..", f"{place}fields/..\\outside", f"{place}job.sh"]
    events = place + "events.jsonl"
    vtu = last(sound, ".vtu").rpartition("/")[2]
    pointing = sound[events].replace(vtu.encode(), b"../../../archive.sqlite")
    files = sound | dict.fromkeys(strays, b"stray") | {events: pointing}
    assert laptop.api.post("import", content=zipped(files)).is_success
    assert [f for f in tmp_path.rglob("*") if f.is_file() and f.read_bytes() == b"stray"] == []
    assert laptop.api.get(f"{place}fields/1/vtu").status_code == 404


def test_what_unpacks_too_far_is_refused(tmp_path, sound, monkeypatch):
    events = last(sound, "events.jsonl")
    with open_site(tmp_path, max_unpacked_bytes=10**7) as site:

        def too_large(more):
            return refusal(site, zipped(sound | more), 413)

        assert "MAX_UNPACKED_BYTES" in too_large({"zeros": bytes(10**7)})
        assert "events" in too_large({events: b"\n" * (foreign_events.MAX_EVENTS + 1)})
        assert "notice" in too_large({events: b'{"event": "notice", "text": ""}\n' * 3000})
        assert "tables" in too_large({events: b"[" + b"{}," * unzipping.MAX_TABLES + b"{}]\n"})
        monkeypatch.setattr(unzipping, "MAX_ITEM_BYTES", 2**21)
        assert "A line" in too_large({events: b" " * (2**21 + 1)})
        assert "larger" in too_large({"bundle.json": b" " * 2**21})
        assert "too many files" in too_large({f"{n:0>999}": b"" for n in range(2100)})


def spoil(value, chance):
    """The JSON value with one of its parts replaced or dropped."""
    if not isinstance(value, dict | list) or not value or chance.random() < 0.05:
        return chance.choice(ODD_VALUES)
    key = chance.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if chance.random() < 0.1:
        del value[key]
    else:
        value[key] = spoil(value[key], chance)
    return value


def spoiled_bundle(sound, chance):
    files = dict(sound)
    name = chance.choice([name for name in files if name.endswith((".json", ".jsonl"))])
    texts = files[name].splitlines() if name.endswith(".jsonl") else [files[name]]
    place = chance.choice([0, -1, chance.randrange(len(texts))])
    texts[place] = json.dumps(spoil(json.loads(texts[place]), chance)).encode()
    files[name] = b"\n".join(texts) + b"\n"
    for run_id in {
        name.split("/")[1][:36] for name in files if name.startswith(("runs", "studies"))
    }:
        fresh = str(uuid.UUID(int=chance.getrandbits(128)))
        files = {
            name.replace(run_id, fresh): data.replace(run_id.encode(), fresh.encode())
            for name, data in files.items()
        }
    return zipped(files)


def test_spoiled_content_is_refused_or_else_can_be_read(site, sound):
    chance, statuses = random.Random(1), set()
    for _ in range(ROUNDS):
        reply = site.api.post("import", content=spoiled_bundle(sound, chance))
        statuses.add(reply.status_code)
        added = reply.json()
        for run_id in added.get("runs", []):
            for part in ("", "/subdomains", "/fields/1"):
                assert site.api.get(f"runs/{run_id}{part}").status_code in (200, 404)
        for study_id in added.get("studies", []):
            site.export(study=study_id)
            site.export(study=study_id, format="parquet")
    assert statuses == {200, 422}


def test_flipped_bytes_never_break_the_server(laptop, sound):
    chance, whole, statuses = random.Random(2), zipped(sound), set()
    listing = whole.index(b"PK\x01\x02")
    for _ in range(4 * ROUNDS):
        content = bytearray(whole)
        for _ in range(chance.randint(1, 4)):
            start = chance.choice([0, listing, len(whole) - 22])
            content[chance.randrange(start, len(whole))] = chance.choice(
                [0, 255, chance.randrange(256)]
            )
        statuses.add(laptop.api.post("import", content=bytes(content)).status_code)
    assert 422 in statuses
    assert statuses <= {200, 413, 422}
