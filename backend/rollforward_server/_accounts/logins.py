"""Checking a password, and how often that may be tried."""

import threading
from datetime import timedelta
from functools import cache

from argon2.exceptions import VerificationError
from sqlalchemy import delete, select

from rollforward_server._accounts.tokens import issue_token
from rollforward_server._accounts.users import HASHER
from rollforward_server._services.errors import NotLoggedIn, TooOften
from rollforward_server._storage.columns import now
from rollforward_server._storage.database import Database
from rollforward_server._storage.tables import LoginAttempt, Token, User

LOGIN_LIFETIME = timedelta(days=30)
ATTEMPT_WINDOW = timedelta(minutes=15)
# The first is the lowest, so that a stranger at one address cannot lock a user out.
ATTEMPTS_AT_NAME_FROM_ADDRESS = 5
ATTEMPTS_AT_NAME = 50
ATTEMPTS_FROM_ADDRESS = 50
# Each check takes 64 MiB.
_CHECKS_AT_ONCE = threading.Semaphore(4)


def log_in(database: Database, name: str, password: str, address: str) -> str:
    """The secret for the browser's cookie."""
    name = name.strip().lower()
    verify_password(database, name, password, address)
    with database.write() as session:
        session.execute(delete(Token).where(Token.expires_at < now()))
        return issue_token(session, name, "log-in", LOGIN_LIFETIME).token


def verify_password(database: Database, name: str, password: str, address: str) -> None:
    user = _count_attempt(database, name, address)
    try:
        with _CHECKS_AT_ONCE:
            HASHER.verify(user.password_hash if user else _decoy_hash(), password)
    except VerificationError:
        user = None
    if user is None or user.disabled:
        raise NotLoggedIn("The name or the password is wrong.")
    with database.write() as session:
        session.execute(delete(LoginAttempt).filter_by(name=name, address=address))


def _count_attempt(database: Database, name: str, address: str) -> User | None:
    """Counted before the check, so that guesses sent all at once gain nothing."""
    with database.write() as session:
        session.execute(delete(LoginAttempt).where(LoginAttempt.made_at < now() - ATTEMPT_WINDOW))
        at_name = session.scalars(select(LoginAttempt.address).filter_by(name=name)).all()
        from_address = session.scalars(select(LoginAttempt.name).filter_by(address=address)).all()
        if (
            at_name.count(address) >= ATTEMPTS_AT_NAME_FROM_ADDRESS
            or len(at_name) >= ATTEMPTS_AT_NAME
            or len(from_address) >= ATTEMPTS_FROM_ADDRESS
        ):
            minutes = ATTEMPT_WINDOW // timedelta(minutes=1)
            raise TooOften(f"Too many wrong passwords. Try again in {minutes} minutes.")
        session.add(LoginAttempt(name=name, address=address))
        return session.get(User, name)


@cache
def _decoy_hash() -> str:
    """Checked for an unknown name, so that the answer takes as long as for a known one."""
    return HASHER.hash("")
