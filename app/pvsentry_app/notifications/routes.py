"""The routes file, `PVSENTRY_ROUTES`: who is told about which sites, and when."""

import logging
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar, get_args
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, ValidationError, field_validator, model_validator

from pvsentry.errors import InputError, suggest
from pvsentry.faults import FAULTS, Severity
from pvsentry.recipients import ALERTED, recipients
from pvsentry.settings import Duration, Identifier, Table, Timezone
from pvsentry_app.notifications.targets import Target, configured_targets, targets_of
from pvsentry_site.site import Site
from pvsentry_site.sitefile import read_toml, validation_problem

log = logging.getLogger(__name__)

MAX_ROUTES = 1000
_SHORTEST_WAIT = timedelta(seconds=1)
_HEADER = re.compile(r"""\s*\[\[\s*["']?routes["']?\s*\]\]""")

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
_T = TypeVar("_T")
OneOrMore = Annotated[
    tuple[_T, ...], BeforeValidator(lambda given: given if isinstance(given, list) else [given])
]


class Route(Table):
    """One `[[routes]]` table. docs/alerts.md describes each key."""

    to_env: str
    name: str = Field("", max_length=100)
    owner: OneOrMore[Identifier] = Field((), min_length=1)
    site: OneOrMore[Identifier] = Field((), min_length=1)
    tags: OneOrMore[Identifier] = ()
    severity: OneOrMore[Severity] | None = None
    category: OneOrMore[str] = Field((), min_length=1)
    user: str = ""
    timezone: Timezone | None = None
    hours: tuple[time, time] | None = None
    days: OneOrMore[Weekday] = Field(_WEEKDAYS, min_length=1)
    min_daily_loss: float = Field(0, ge=0)
    remind_after: Duration | None = Field(None, ge=_SHORTEST_WAIT)
    escalate_after: Duration | None = Field(None, ge=_SHORTEST_WAIT)
    escalate_to_env: str = ""
    digest: Literal["daily", "weekly"] | None = None
    report: Literal["monthly"] | None = None
    report_day: int = Field(2, ge=1, le=28)
    send_at: time = time(7)

    @property
    def label(self) -> str:
        """What it is called in messages and logs."""
        return self.name or self.to_env

    @property
    def severities(self) -> Sequence[str]:
        """The severities that it takes. A user's own route takes none unless it names them."""
        if self.severity is None:
            return () if self.user else ALERTED
        return self.severity

    @property
    def is_fleet_wide(self) -> bool:
        """Whether it covers every site, so that its recipients may hear of any."""
        return not (self.owner or self.site or self.tags)

    def excludes(self, site: Site, category: str | None = None) -> str:
        """Return why a site, or a category of fault there, is not the route's; empty if it is."""
        if self.owner and site.info.owner not in self.owner:
            return f"it is for the owner {' or '.join(self.owner)}"
        if self.site and site.id not in self.site:
            return f"it is for the site {' or '.join(self.site)}"
        if missing := [tag for tag in self.tags if tag not in site.info.tags]:
            return f"the site lacks the tag {missing[0]}"
        if category and self.category and category not in self.category:
            return f"it is for the category {' or '.join(self.category)}"
        return ""

    def zone(self, site: Site) -> ZoneInfo:
        """Return the time zone of its hours, which is the site's unless it names one."""
        return ZoneInfo(self.timezone) if self.timezone else site.zone

    def is_working(self, local: datetime) -> bool:
        """Tell whether a local time is within working hours, which may run past midnight."""
        opens, closes = (
            timedelta(hours=one.hour, minutes=one.minute) for one in self.hours or (time(), time())
        )
        shifted = local.replace(tzinfo=None) - opens
        elapsed = shifted - datetime.combine(shifted, time())
        length = (closes - opens) % timedelta(days=1) or timedelta(days=1)
        return elapsed < length and _WEEKDAYS[shifted.weekday()] in self.days

    @field_validator("to_env", "escalate_to_env")
    @classmethod
    def _names_a_variable(cls, name: str) -> str:
        # The value is not quoted, because it may be a URL with its password.
        if not re.fullmatch(r"[A-Za-z_]\w{0,99}", name, re.ASCII):
            raise InputError('must name an environment variable, like "ACME_URLS", and not a URL.')
        return name

    @field_validator("category")
    @classmethod
    def _names_categories(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        known = {fault.category for fault in FAULTS.values()}
        for name in set(names) - known:
            raise InputError(f"'{name}' is not a category. {suggest(name, known)}")
        return names

    @field_validator("hours", mode="before")
    @classmethod
    def _read_hours(cls, given: Any) -> tuple[time, time]:
        opens, _, closes = str(given).replace("\N{EN DASH}", "-").partition("-")
        return _time_of_day(opens, "08:00-17:00"), _time_of_day(closes, "08:00-17:00")

    @field_validator("send_at", mode="before")
    @classmethod
    def _read_time(cls, given: Any) -> time:
        return _time_of_day(str(given), "07:00")

    @model_validator(mode="after")
    def _escalation_is_whole(self) -> Self:
        if bool(self.escalate_after) != bool(self.escalate_to_env):
            raise InputError("give both escalate_after and escalate_to_env, or neither.")
        return self


@dataclass(frozen=True)
class Routes:
    """The routes, the targets in each variable that they name, and those of `PVSENTRY_NOTIFY`."""

    routes: Sequence[Route] = ()
    targets: Mapping[str, Sequence[Target]] = field(default_factory=dict)
    default: Sequence[Target] = ()

    @property
    def all_targets(self) -> list[Target]:
        """Every target once, however many routes lead to it."""
        routed = (target for some in self.targets.values() for target in some)
        return list(dict.fromkeys([*self.default, *routed]))


class RoutesFile:
    """Follows the file. A wrong one raises at first; later the last good one stays in `current`."""

    def __init__(self) -> None:
        self._read = self._seen = _stamp()
        self.current = load_routes()
        self.refusal = ""

    def refresh(self) -> None:
        """Take in an edit, once the file is as it was at the call before and so wholly saved."""
        before, self._seen = self._seen, _stamp()
        if self._seen != before or self._seen == self._read:
            return
        self._read = self._seen
        try:
            self.current, self.refusal = load_routes(), ""
        except InputError as error:
            self.refusal = str(error)
            log.error("%s The last good routes stay in use.", error)
        else:
            log.info("%s is reloaded", routes_path())


def routes_path() -> Path | None:
    """Return the file that `PVSENTRY_ROUTES` names, if it is set."""
    name = os.environ.get("PVSENTRY_ROUTES", "").strip()
    return Path(name).expanduser() if name else None


def load_routes() -> Routes:
    """Read the routes and their addresses. An `InputError` names the line that is wrong."""
    default = configured_targets()
    if (path := routes_path()) is None:
        return Routes(default=default)
    text, document = read_toml(path, "routes file")
    tables = document.pop("routes", [])
    if document or not isinstance(tables, list) or len(tables) > MAX_ROUTES:
        line = _line(text, None, next(iter(document), "routes"))
        raise InputError(
            f"{path}, line {line}: the file may hold only [[routes]] tables, "
            f"and at most {MAX_ROUTES:,}."
        )
    routes: list[Route] = []
    targets: dict[str, list[Target]] = {}
    for number, table in enumerate(tables):
        key = ""
        try:
            routes.append(Route.model_validate(table))
            for key in ("to_env", "escalate_to_env"):
                if (variable := table.get(key)) and variable not in targets:
                    targets[variable] = _targets_in(variable)
        except ValidationError as error:
            first = error.errors()[0]
            key = str(next(iter(first["loc"]), ""))
            given = table if isinstance(table, dict) else {}
            blamed = key or next((name for name in given if name not in Route.model_fields), "")
            raise InputError(
                f"{path}, line {_line(text, number, blamed)}: "
                f"{key and key + ': '}{validation_problem(first)}"
            ) from None
        except InputError as error:
            raise InputError(f"{path}, line {_line(text, number, key)}: {error}") from None
    return Routes(routes, targets, default)


def _targets_in(variable: str) -> list[Target]:
    if not (found := recipients(variable, by_severity=False)):
        raise InputError(
            f"{variable} is not set. Set it to Apprise URLs, or {variable}_FILE to a file of them."
        )
    return [target for recipient in found for target in targets_of(recipient)]


def _line(text: str, number: int | None, key: str) -> int:
    """Return the line of a key in the route of that number, or else of the route's heading."""
    lines = text.split("\n")
    starts = [n for n, line in enumerate(lines) if _HEADER.match(line)]
    first, last = 0, len(lines)
    if number is not None and number < len(starts):
        first, last = [*starts, last][number : number + 2]
    named = re.compile(rf"""(^|[{{,])[\s\["']*{re.escape(key)}["']?\s*[=.\]]""")
    return next((n for n in range(first, last) if key and named.search(lines[n])), first) + 1


def _time_of_day(text: str, example: str) -> time:
    if not (match := re.fullmatch(r"\s*([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)(:00)?\s*", text)):
        raise InputError(f'write it like "{example}".')
    return time(int(match[1]) % 24, int(match[2]))


def _stamp() -> tuple[int, ...]:
    with suppress(OSError):
        if path := routes_path():
            status = path.stat()
            return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return ()
