"""The secrets that stand for a user: API tokens, and the cookies of log-ins."""

import hashlib
import secrets
from datetime import datetime, timedelta
from typing import cast

from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import delete, or_, select
from sqlalchemy.orm import Session

from rollforward_server._accounts.roles import Caller, Role
from rollforward_server._accounts.users import user_row
from rollforward_server._services.errors import NotFound
from rollforward_server._storage.columns import now
from rollforward_server._storage.tables import Token, User


class TokenView(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    id: str
    name: str
    created_at: datetime


class IssuedToken(TokenView):
    token: str = Field(description="Shown this once.")


def _digest(secret: str) -> str:
    # The secret has 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()


def issue_token(
    session: Session, user: str, name: str, lifetime: timedelta | None = None
) -> IssuedToken:
    secret = f"rf_{secrets.token_urlsafe(32)}"
    token = Token(
        id=secrets.token_hex(8),
        digest=_digest(secret),
        user=user_row(session, user).name,
        name=name,
        created_at=now(),
        expires_at=lifetime and now() + lifetime,
    )
    session.add(token)
    return IssuedToken(id=token.id, name=name, created_at=token.created_at, token=secret)


def list_tokens(session: Session, user: str | None) -> list[TokenView]:
    query = select(Token).filter_by(user=user, expires_at=None).order_by(Token.created_at)
    return [TokenView.model_validate(token) for token in session.scalars(query)]


def revoke_token(session: Session, token_id: str, caller: Caller) -> None:
    token = session.get(Token, token_id)
    if token is None or (token.user != caller.name and caller.role != "admin"):
        raise NotFound("There is no such token.")
    session.delete(token)


def forget_log_in(session: Session, secret: str) -> None:
    session.execute(delete(Token).filter_by(digest=_digest(secret)))


def caller_of(session: Session, secret: str) -> Caller | None:
    valid = or_(Token.expires_at.is_(None), Token.expires_at > now())
    user = session.scalar(
        select(User).join(Token).where(Token.digest == _digest(secret), valid, ~User.disabled)
    )
    return None if user is None else Caller(user.name, cast(Role, user.role))
