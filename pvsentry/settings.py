"""Building blocks for the tables of a site file."""

import re
from datetime import date, timedelta
from typing import Annotated, Any
from urllib.parse import SplitResult, urlsplit
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, model_validator

from pvsentry.channels import CHANNELS
from pvsentry.errors import InputError, suggest

_IDENTIFIER = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,99}")
_DURATION = re.compile(r"(\d{1,6}(?:\.\d+)?) ?(s|m|min|h|d)")
_UTC_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-]\d\d?)(?::?00)?", re.IGNORECASE)
_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


class Table(BaseModel):
    """A table of settings that refuses a key it does not know, and offers the nearest one."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in known:
                raise InputError(f"unknown key '{key}'. {suggest(key, known)}")
        return given


def parse_duration(text: object) -> timedelta:
    """Read a duration such as `30s`, `15min`, `2h` or `7d`."""
    if isinstance(text, timedelta):
        return text
    if not (match := _DURATION.fullmatch(str(text).strip())):
        raise InputError(f'{text!r} is not a duration. Write it like "30s", "15min", "2h" or "7d".')
    return timedelta(seconds=float(match[1]) * _SECONDS[match[2]])


def parse_date(given: object) -> date:
    """Read a calendar day, given as a TOML date or as text such as `2026-06-12`."""
    try:
        day = given if type(given) is date else date.fromisoformat(str(given).strip())
    except ValueError:
        day = date.min
    if not 1970 <= day.year <= 2200:
        raise InputError(
            f"'{given}' is not a day from 1970 to 2200. Write it like 2026-06-12, with no time."
        )
    return day


def check_identifier(text: str) -> str:
    """Accept an id that is safe as an InfluxDB tag, in a URL and as a file name."""
    if not _IDENTIFIER.fullmatch(text):
        raise InputError(
            f"{text!r} is not a valid id. Use up to 100 letters, digits, '_', '.' and '-', "
            "starting with a letter or digit."
        )
    return text


def http_address(url: str) -> SplitResult | None:
    """Return the parts of an HTTP or HTTPS URL that has a host and no user name; else None."""
    try:
        parts = urlsplit(url)
        valid = parts.scheme in {"http", "https"} and parts.hostname and parts.port != 0
    except ValueError:
        return None
    return parts if valid and not parts.username else None


def _check_kind(kind: str) -> str:
    if kind not in CHANNELS:
        raise InputError(f"'{kind}' is not an asset kind. {suggest(kind, CHANNELS)}")
    return kind


def _check_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        advice = suggest(name, available_timezones())
        if offset := _UTC_OFFSET.fullmatch(name):
            fixed = f"Etc/GMT{-int(offset[1]):+d}"
            advice = (
                f"For a clock that is always at UTC{offset[1]}, write "
                f"'{fixed}': the sign is reversed."
            )
        raise InputError(f"'{name}' is not an IANA time zone. {advice}") from None
    return name


Duration = Annotated[timedelta, BeforeValidator(parse_duration)]
Date = Annotated[date, BeforeValidator(parse_date)]
Identifier = Annotated[str, AfterValidator(check_identifier)]
AssetKind = Annotated[str, AfterValidator(_check_kind)]
Timezone = Annotated[str, AfterValidator(_check_timezone)]
