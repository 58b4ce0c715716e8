from datetime import timedelta

import pytest
from argon2 import PasswordHasher
from sqlalchemy import select

from rollforward_server._accounts import logins, users
from rollforward_server._storage.columns import now
from rollforward_server._storage.tables import Token, User
from tests.server.sites import FAULTY, TINY, keys_of

PASSWORD = "correct horse"


@pytest.fixture(autouse=True)
def quick_hashes(monkeypatch):
    for module in (users, logins):
        monkeypatch.setattr(module, "HASHER", PasswordHasher(1, 8, 1))


def log_in(site, name="ada", password=PASSWORD):
    return site.api.post("session", json={"name": name, "password": password})


@pytest.fixture
def ada(group):
    """A group whose administrator has logged in."""
    users.add_user(group.archive, users.NewUser(name="ada", password=PASSWORD, role="admin"))
    assert log_in(group, " Ada").json() == {"name": "ada", "role": "admin"}
    return group


def test_logging_out_ends_the_cookie_on_the_server_too(ada):
    cookie = {"Cookie": f"rollforward_session={ada.api.cookies['rollforward_session']}"}
    ada.ask("DELETE", "session")
    assert ada.api.get("runs", headers=cookie).status_code == 401


def test_a_log_in_expires(ada):
    with ada.archive.write() as session:
        session.scalars(select(Token)).one().expires_at = now() - timedelta(seconds=1)
    assert ada.api.get("runs").status_code == 401


def test_secrets_are_stored_only_as_hashes_and_tokens_can_be_revoked(ada):
    issued = ada.post("tokens", {"name": "laptop"})
    bearer = {"Authorization": f"Bearer {issued['token']}"}
    with ada.archive.read() as session:
        stored = repr([session.execute(select(kind.__table__)).all() for kind in (Token, User)])
    assert "$argon2id$" in stored
    for secret in (PASSWORD, issued["token"], ada.api.cookies["rollforward_session"]):
        assert secret not in stored
    assert ada.get("tokens") == [{key: issued[key] for key in ("id", "name", "created_at")}]
    other = ada.headers_of("bob", "member")
    assert ada.api.delete(f"tokens/{issued['id']}", headers=other).status_code == 404
    assert ada.api.get("runs", headers=bearer).status_code == 200
    ada.ask("DELETE", f"tokens/{issued['id']}")
    assert ada.api.get("runs", headers=bearer).status_code == 401


def test_guessing_is_limited_and_tells_no_names(ada, monkeypatch):
    assert log_in(ada, "nobody").json() == log_in(ada, password="wrong").json()
    statuses = [log_in(ada, password="wrong").status_code for _ in range(5)]
    assert statuses == [401] * 4 + [429]
    assert log_in(ada).status_code == 429
    assert logins.log_in(ada.archive, "ada", PASSWORD, "another address")
    monkeypatch.setattr(logins, "now", lambda: now() + logins.ATTEMPT_WINDOW)
    assert log_in(ada).status_code == 200


@pytest.mark.parametrize("spread", ["names", "addresses"])
def test_guesses_spread_out_are_limited_too(laptop, spread):
    def guess(number):
        name, address = (str(number), "a") if spread == "names" else ("ada", str(number))
        with pytest.raises((logins.NotLoggedIn, logins.TooOften)) as caught:
            logins.log_in(laptop.archive, name, "wrong", address)
        return caught.value.status

    assert [guess(number) for number in range(51)] == [401] * 50 + [429]


def test_a_new_password_ends_the_other_log_ins(ada):
    old = {"Cookie": f"rollforward_session={ada.api.cookies['rollforward_session']}"}

    def change(current, new):
        return ada.api.put("session/password", json={"current": current, "new": new})

    assert keys_of(change("wrong", "a longer one")) == ["current"]
    assert keys_of(change(PASSWORD, "short")) == ["new"]
    assert change(PASSWORD, "a longer one").is_success
    assert ada.api.get("runs").status_code == 200
    assert ada.api.get("runs", headers=old).status_code == 401
    assert log_in(ada).status_code == 401


def test_an_administrator_manages_users_but_one_always_remains(ada):
    ada.post("users", {"name": "bob", "password": PASSWORD})
    assert ada.api.post("users", json={"name": "bob", "password": PASSWORD}).status_code == 409
    eve = ada.headers_of("eve", "member")
    ada.ask("PATCH", "users/eve", {"role": "viewer"})
    assert ada.api.post("runs", json=TINY, headers=eve).status_code == 403
    for name in ("eve", "bob"):
        ada.ask("PATCH", f"users/{name}", {"disabled": True})
    assert ada.api.get("runs", headers=eve).status_code == log_in(ada, "bob").status_code == 401
    for change in ({"role": "member"}, {"disabled": True}):
        assert ada.api.patch("users/ada", json=change).status_code == 409
    assert [user["name"] for user in ada.get("users") if not user["disabled"]] == ["ada"]


def test_only_the_owner_or_an_administrator_changes_a_run(ada):
    bob, eve = ada.headers_of("bob", "member"), ada.headers_of("eve", "member")
    study = ada.api.post("studies", json=FAULTY, headers=bob).json()
    run, study = f"runs/{study['runs'][0]['id']}", f"studies/{study['id']}"
    changes = [
        ("POST", f"{run}/faults", {"rank": 0, "mode": "erase"}),
        ("POST", f"{study}/retry", None),
        ("POST", f"{run}/cancel", None),
        ("POST", f"{study}/cancel", None),
        ("PATCH", run, {"binned": True}),
        ("PATCH", study, {"binned": True}),
    ]
    for method, path, body in changes:
        reply = ada.api.request(method, path, json=body, headers=eve)
        assert (reply.status_code, "bob" in reply.json()["message"]) == (403, True)
        for allowed in (bob, {}):
            assert ada.api.request(method, path, json=body, headers=allowed).status_code != 403
    assert ada.api.get(run, headers=eve).json()["owner"] == "bob"
    assert ada.api.delete("bin", headers=eve).json() == []
    assert len(ada.api.delete("bin", headers=bob).json()) == 5


def test_colleagues_share_results_but_neither_keys_nor_unfinished_runs(group):
    bob, eve = (
        group.headers_of(name, "member") | {"Idempotency-Key": "1"} for name in ("bob", "eve")
    )
    first, second = (group.api.post("runs", json=TINY, headers=who).json() for who in (bob, eve))
    assert (first["owner"], second["owner"], second["reused_from"]) == ("bob", "eve", None)
    group.work()
    third = group.api.post("runs", json=TINY, headers=group.headers_of("joe", "member")).json()
    assert (third["owner"], third["reused_from"]) == ("joe", first["id"])
