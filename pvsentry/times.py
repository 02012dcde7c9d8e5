"""Instants. Inside pvsentry they are whole milliseconds since the epoch; outside, ISO 8601."""

import time
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from pvsentry.errors import InputError

MINUTE = 60_000
HOUR = 60 * MINUTE
DAY = 24 * HOUR
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def now() -> int:
    """Return the present instant."""
    return time.time_ns() // 1_000_000


def millis(span: timedelta) -> int:
    """Return a duration in milliseconds."""
    return span // timedelta(milliseconds=1)


def from_datetime(moment: datetime, zone: tzinfo = UTC) -> int:
    """Return the instant of a datetime, which is read in `zone` if it has no offset."""
    return millis((moment if moment.tzinfo else moment.replace(tzinfo=zone)) - _EPOCH)


def to_datetime(instant: int, zone: tzinfo = UTC) -> datetime:
    """Return an instant as a datetime in `zone`."""
    return (_EPOCH + timedelta(milliseconds=int(instant))).astimezone(zone)


def iso(moment: datetime) -> str:
    """Spell a datetime in UTC, like `2026-06-14T09:10:00Z`."""
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def midnight(day: date, zone: tzinfo) -> int:
    """Return the instant at which a local day begins."""
    return from_datetime(datetime(day.year, day.month, day.day, tzinfo=zone))


def parse_instant(text: str, zone: tzinfo, setting: str) -> int:
    """Read an ISO date or time that the user gave for `setting`."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or not 1970 <= moment.year <= 2200:
        raise InputError(
            f"{setting}: '{text}' is not a time from 1970 to 2200. "
            "Write it like 2026-06-14 or 2026-06-14T09:10:00Z."
        )
    return from_datetime(moment, zone)


def spell_time(instant: int, zone: tzinfo) -> str:
    """Spell an instant with its zone, like `2026-06-14 09:10 CEST` or `2026-06-14 09:10 UTC-03`."""
    local = to_datetime(instant, zone)
    name = local.tzname() or ""
    return f"{local:%Y-%m-%d %H:%M} {'UTC' * name.startswith(('+', '-'))}{name}"


def zone_name(zone: ZoneInfo) -> str:
    """Spell `Etc/GMT+7` as UTC-07:00, since its sign is the reverse of everyone's."""
    offset = zone.utcoffset(None)
    return zone.key if offset is None else str(timezone(offset))
