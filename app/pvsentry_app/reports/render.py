"""Templates, which escape everything, and the wording that they share."""

import base64
import hashlib
from datetime import datetime
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, PrefixLoader, StrictUndefined
from markupsafe import Markup

from pvsentry.actions import Action, in_force
from pvsentry.faults import FAULTS, SEVERITIES
from pvsentry.site import Site
from pvsentry.times import from_datetime, now, to_datetime

_UNITS = {"W/m2": "W/m²", "degC": "°C", "um/m": "µm/m", "deg": "°"}
_WORK = {"wash": "a wash", "repair": "a repair", "rezero": "a re-zeroing"}


def render(template: str, **values: Any) -> str:
    """Render `desk/<name>` or `reports/<name>`. `now` is the present instant."""
    return _environment().get_template(template).render(now=now(), **values)


@cache
def content_policy() -> str:
    """Return a Content-Security-Policy under which a page loads nothing and runs no script."""
    digest = base64.b64encode(hashlib.sha256(_style().encode()).digest()).decode()
    return f"default-src 'none'; base-uri 'none'; img-src data:; style-src 'sha256-{digest}'"


def local_time(moment: datetime | int, site: Site, pattern: str = "%Y-%m-%d %H:%M") -> str:
    """Spell a datetime or an instant in the site's time zone."""
    instant = from_datetime(moment) if isinstance(moment, datetime) else moment
    return to_datetime(instant, site.zone).strftime(pattern)


def number(value: float | None, unit: str = "", places: int | None = None) -> str:
    """Spell a quantity, by default to three or more significant digits. None and NaN are unknown."""
    if value is None or value != value:
        return "unknown"
    if places is None:
        places = 0 if abs(value) >= 100 or value == int(value) else 1 if abs(value) >= 10 else 2
    return f"{round(value, places) + 0:,.{places}f} {unit_name(unit)}".strip().replace("-", "−")


def percent(share: float | None) -> str:
    """Spell a fraction as a percentage."""
    return "unknown" if share is None else number(100 * share, "", 1) + "%"


def unit_name(unit: str) -> str:
    """Spell a channel's unit for people."""
    return _UNITS.get(unit, unit)


def words(code: str) -> str:
    """Spell a code such as `string_open` as a heading."""
    return code.replace("_", " ").capitalize().replace("Mppt", "MPPT")


def action_words(action: Action, site: Site) -> str:
    """Say what was done, to follow the user's name."""
    start, until = (local_time(instant or 0, site) for instant in (action.start, action.until))
    place = action.asset or "the whole site"
    if action.kind in _WORK:
        return f"recorded {_WORK[action.kind]} of {place} on {start}"
    confirms = action.subject and action.subject.fault == action.fault
    ruled = "confirmed the cause as" if confirms else "corrected the cause to"
    return {
        "acknowledge": "acknowledged it",
        "comment": "commented",
        "correct": f"{ruled} {action.fault}",
        "false": "marked it as false",
        "shelve": f"shelved it until {until}",
        "maintenance": f"set maintenance of {place} from {start} to {until}",
        "undo": f"undid action {action.undoes}",
    }[action.kind]


@cache
def _style() -> str:
    return files(__package__).joinpath("templates/style.css").read_text("utf-8")


@cache
def _environment() -> Environment:
    parts = {name: PackageLoader(f"pvsentry_app.{name}") for name in ("desk", "reports")}
    environment = Environment(
        loader=PrefixLoader(parts),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "at": local_time,
        "number": number,
        "percent": percent,
        "words": words,
        "action_words": action_words,
        "in_force": in_force,
    }
    environment.globals |= {
        "style": Markup(_style()),  # noqa: S704 (our own file)
        "content_policy": content_policy(),
        "FAULTS": FAULTS,
        "SEVERITIES": SEVERITIES,
    }
    return environment
