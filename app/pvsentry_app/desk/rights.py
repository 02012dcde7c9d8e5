"""What an account may do, and on which sites."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypeVar, get_args

from pvsentry.errors import InputError, suggest
from pvsentry_site.site import Site

Role = Literal["viewer", "operator", "admin"]
ROLES: tuple[Role, ...] = get_args(Role)
_Route = TypeVar("_Route", bound=Callable[..., Any])
_LEAST_ROLES: dict[Callable[..., Any], Role] = {}


@dataclass(frozen=True)
class Rights:
    """A role on the sites of `owners` and on `sites`, or on every site if both are empty."""

    role: Role = "admin"
    owners: Sequence[str] = ()
    sites: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.role not in ROLES:
            raise InputError(f"{self.role!r} is not a role. {suggest(self.role, ROLES)}")

    def __str__(self) -> str:
        limits = [*(f"the sites of {owner}" for owner in self.owners), *self.sites]
        return f"{self.role} of {', '.join(limits) or 'all sites'}"

    @property
    def is_limited(self) -> bool:
        """Whether only some owners or sites are visible."""
        return bool(self.owners or self.sites)

    def sees(self, site: Site) -> bool:
        """Return whether a site is visible."""
        return not self.is_limited or site.id in self.sites or site.info.owner in self.owners

    def has(self, role: Role) -> bool:
        """Return whether the role is this one or a higher one."""
        return ROLES.index(self.role) >= ROLES.index(role)

    def may_call(self, route: Callable[..., Any]) -> bool:
        """Return whether a route may be called.

        One without `allow` is only for admins of all sites, since nobody has said that it keeps
        owners apart.
        """
        if role := _LEAST_ROLES.get(route):
            return self.has(role)
        return self.has("admin") and not self.is_limited

    def changed(self, role: Any, owners: Sequence[str], sites: Sequence[str]) -> Self:
        """Return these rights with the role and the limits replaced, where any are given."""
        limits = (owners, sites) if owners or sites else (self.owners, self.sites)
        return replace(self, role=role or self.role, owners=limits[0], sites=limits[1])


def allow(role: Role) -> Callable[[_Route], _Route]:
    """Open a route to a role and those above it.

    The route must take its sites from `TheDesk`, which holds only those that the caller may see.
    """

    def declare(route: _Route) -> _Route:
        _LEAST_ROLES[route] = role
        return route

    return declare
