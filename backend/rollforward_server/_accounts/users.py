"""Users and their passwords."""

from datetime import datetime
from typing import Annotated

from argon2 import PasswordHasher
from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from rollforward_server._accounts.roles import Role
from rollforward_server._services.errors import Conflict, NotFound
from rollforward_server._storage.database import Database
from rollforward_server._storage.tables import Token, User

HASHER = PasswordHasher()
Password = Annotated[str, Field(min_length=10, max_length=1024)]


class NewUser(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: str = Field(pattern=r"^[a-z0-9][a-z0-9._@-]{0,63}$")
    password: Password
    role: Role = "member"


class UserChange(BaseModel):
    """What is left out stays as it is."""

    model_config = ConfigDict(extra="forbid")

    role: Role | None = None
    password: Password | None = None
    disabled: bool | None = None


class UserView(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    name: str
    role: Role
    disabled: bool
    created_at: datetime


def user_row(session: Session, name: str) -> User:
    user = session.get(User, name)
    if user is None:
        raise NotFound(f"There is no user {name!r:.70}.")
    return user


def list_users(session: Session) -> list[UserView]:
    return [
        UserView.model_validate(user) for user in session.scalars(select(User).order_by("name"))
    ]


def add_user(database: Database, new: NewUser) -> UserView:
    user = User(name=new.name, role=new.role, password_hash=HASHER.hash(new.password))
    with database.write() as session:
        if session.get(User, new.name):
            raise Conflict(f"There is a user {new.name} already.")
        session.add(user)
    return UserView.model_validate(user)


def change_user(database: Database, name: str, change: UserChange) -> UserView:
    """A new password ends the user's log-ins. API tokens stay until they are revoked."""
    password_hash = change.password and HASHER.hash(change.password)
    with database.write() as session:
        user = user_row(session, name)
        had_admin = _has_admin(session)
        user.role = change.role or user.role
        if change.disabled is not None:
            user.disabled = change.disabled
        if had_admin and not _has_admin(session):
            raise Conflict(f"{name} is the last administrator; appoint another first.")
        if password_hash:
            user.password_hash = password_hash
            session.execute(delete(Token).where(Token.user == name, Token.expires_at.is_not(None)))
    return UserView.model_validate(user)


def _has_admin(session: Session) -> bool:
    return session.scalar(select(User).filter_by(role="admin", disabled=False).limit(1)) is not None
