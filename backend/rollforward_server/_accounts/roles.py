"""Who is asking, and what they may change."""

from typing import Literal, NamedTuple, get_args

from rollforward_server._services.errors import Forbidden

Role = Literal["viewer", "member", "admin"]
ROLES: tuple[Role, ...] = get_args(Role)


class Caller(NamedTuple):
    name: str | None
    role: Role

    def has_role(self, role: Role) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)

    def may_change(self, owner: str | None) -> bool:
        return self.role == "admin" or (self.role == "member" and owner == self.name)

    def must_own(self, owner: str | None) -> None:
        if not self.may_change(owner):
            who = f"Only {owner} or an administrator" if owner else "Only an administrator"
            raise Forbidden(f"{who} may change this.")


LOCAL = Caller(None, "admin")
"""Whoever uses an archive that has no accounts."""
