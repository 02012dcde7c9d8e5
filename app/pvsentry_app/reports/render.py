"""Templates, which escape everything, and the wording that they share."""

import base64
import hashlib
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, PrefixLoader, StrictUndefined
from markupsafe import Markup

from pvsentry.actions import Action, in_force
from pvsentry.availability import CATEGORIES, category_of, reclassification
from pvsentry.faults import FAULTS, SEVERITIES
from pvsentry.times import now, zone_name
from pvsentry_app.reports import formatting
from pvsentry_app.reports.charts import in_lanes
from pvsentry_app.reports.waterfall import waterfall_table
from pvsentry_app.reports.wording import line_name, span_name
from pvsentry_site.site import Site

_WORK = {"wash": "a wash", "repair": "a repair", "rezero": "a re-zeroing"}


def render(template: str, **values: Any) -> str:
    """Render `desk/<name>` or `reports/<name>`. `now` is the present instant."""
    return _environment().get_template(template).render(now=now(), **values)


@cache
def content_policy() -> str:
    """Return a Content-Security-Policy under which a page loads nothing and runs no script."""
    digest = base64.b64encode(hashlib.sha256(_style().encode()).digest()).decode()
    return f"default-src 'none'; base-uri 'none'; img-src data:; style-src 'sha256-{digest}'"


def action_words(action: Action, site: Site) -> str:
    """Say what was done, to follow the user's name."""
    start, until = (
        formatting.local_time(instant or 0, site) for instant in (action.start, action.until)
    )
    place = action.asset or "the whole site"
    if action.kind in _WORK:
        return f"recorded {_WORK[action.kind]} of {place} on {start}"
    confirms = action.subject and action.subject.fault == action.fault
    ruled = "confirmed the cause as" if confirms else "corrected the cause to"
    due = formatting.local_day(action.until or 0, site)
    count = len(action.incidents)
    work = "it" if action.subject else f"the site's {count} open fault{'s' * (count != 1)}"
    return {
        "acknowledge": "acknowledged it",
        "comment": "commented",
        "correct": f"{ruled} {formatting.words(action.fault).lower()}",
        "false": "marked it as false",
        "shelve": f"shelved it until {until}",
        "maintenance": f"set maintenance of {place} from {start} to {until}",
        "assign": f"assigned {work} to {action.assignee}" + f", due {due}" * bool(action.until),
        "visit": f"planned a visit for {due}",
        "reclassify": f"reclassified it as {formatting.words(action.category).lower()}",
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
        "at": formatting.local_time,
        "day": formatting.local_day,
        "number": formatting.number,
        "energy": formatting.energy,
        "invoiced": formatting.invoiced,
        "line_name": line_name,
        "hours": formatting.hours,
        "fact": formatting.fact,
        "money": formatting.money,
        "percent": formatting.percent,
        "strength": formatting.strength,
        "words": formatting.words,
        "action_words": action_words,
        "zone_name": zone_name,
        "in_force": in_force,
        "zip": zip,
        "in_lanes": in_lanes,
    }
    environment.globals |= {
        "style": Markup(_style()),  # noqa: S704 (our own file)
        "content_policy": content_policy(),
        "energy_unit": formatting.energy_unit,
        "reclassification": reclassification,
        "category_of": category_of,
        "span_name": span_name,
        "waterfall_table": waterfall_table,
        "CATEGORIES": {name: formatting.words(name) for name in CATEGORIES},
        "FAULTS": FAULTS,
        "SEVERITIES": SEVERITIES,
    }
    return environment
