"""Injections and modules as people write them on the command line."""

from datetime import date, datetime, time, timedelta
from typing import Any

from pydantic import ValidationError

from pvsentry.assets import Datasheet
from pvsentry.errors import InputError, suggest
from pvsentry.settings import parse_duration
from pvsentry_simulator.injection import Injection

_DAY = timedelta(days=1)


def parse_injection(text: str, first_day: date) -> Injection:
    """Read `CODE,asset=s2,start=3.5d,end=2025-06-09T12:00,size=0.2,ramp=10d,module=4`."""
    readers: dict[str, Any] = {
        "asset": str,
        "start": lambda given: _days(given, first_day),
        "end": lambda given: _days(given, first_day),
        "size": float,
        "ramp": lambda given: parse_duration(given) / _DAY,
        "module": int,
    }
    code, *settings = (part.strip() for part in text.split(","))
    values = {}
    for key, _, given in (setting.partition("=") for setting in settings):
        if key not in readers:
            raise InputError(f"--fault {text}: unknown key '{key}'. {suggest(key, readers)}")
        try:
            values[key] = readers[key](given)
        except ValueError:
            raise InputError(
                f"--fault {text}: cannot read {key}. Write size and module as numbers, ramp like "
                "10d, and start and end like 3.5d or 2025-06-09T12:00, in the plant's own time."
            ) from None
    return Injection(code, **values)


def parse_module(text: str) -> str | Datasheet:
    """Read `v_oc=22.4,i_sc=1.19,v_mp=18.2,i_mp=1.1,cells=36`; anything else is a CEC name."""
    if "=" not in text:
        return text
    try:
        return Datasheet.model_validate(
            dict(part.strip().partition("=")[::2] for part in text.split(","))
        )
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"--module: {' '.join(map(str, first['loc']))} {first['msg']}") from None


def _days(text: str, first_day: date) -> float:
    if "-" not in text:
        return parse_duration(text) / _DAY
    moment = datetime.fromisoformat(text)
    if moment.tzinfo:
        raise ValueError(text)
    return (moment - datetime.combine(first_day, time())) / _DAY
