"""Replaying stored readings with changed thresholds, to see which incidents would come and go."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from pvsentry.assets import Asset
from pvsentry.errors import InputError, suggest
from pvsentry.incident import Incident, by_start
from pvsentry.review import subject_of, successor
from pvsentry.thresholds import parse_thresholds
from pvsentry.times import DAY, HOUR, iso, now, to_datetime
from pvsentry_analytics.engine.sheet import Sheet, TimeIndex, time_indexes
from pvsentry_analytics.jobs.edits import Implied
from pvsentry_analytics.offline import Progress
from pvsentry_analytics.pipeline import new_engine
from pvsentry_influx.actions import with_recorded_work
from pvsentry_influx.client import Client
from pvsentry_influx.readings import read_readings, reading_span
from pvsentry_site.site import Site

USUAL_DAYS = 30
CHECK_KEYS = ("below", "above", "hold", "clear", "daylight_only", "severity", "enabled")
_WARM_UP = 30 * DAY
_READ_SLICE = 6 * HOUR


@dataclass(frozen=True)
class Preview:
    """How the incidents from `start` to `stop` differ. `changed` pairs each as it is and would be."""

    start: int
    stop: int
    come: list[Incident]
    go: list[Incident]
    changed: list[tuple[Incident, Incident]]
    unchanged: int
    failures: dict[str, str]

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON form."""
        return {
            "from": iso(to_datetime(self.start)),
            "to": iso(to_datetime(self.stop)),
            "come": [incident.to_dict() for incident in self.come],
            "go": [incident.to_dict() for incident in self.go],
            "changed": [{"now": a.to_dict(), "then": b.to_dict()} for a, b in self.changed],
            "unchanged": self.unchanged,
            "failed_detectors": self.failures,
        }


def preview(
    client: Client,
    site: Site,
    settings: Mapping[str, str],
    start: int | None = None,
    stop: int | None = None,
    progress: Progress = iter,
) -> Preview:
    """Diagnose a period with the site's thresholds and with `settings`, and store nothing.

    `settings` are as `with_settings` takes them. The period is by default the last 30 days of
    readings. Both replays begin a month earlier, so that their baselines are learned.
    """
    site = with_recorded_work(client, Implied.stored(client, site.id).applied_to(site))
    engines = [new_engine(one, detailed=False) for one in (site, with_settings(site, settings))]
    span = reading_span(client, site.id, 0, now() if stop is None else stop)
    if span is None or span[1] < (start or 0):
        raise InputError(f"No readings of {site.id} are stored for that time.")
    first, last = span
    start = max(first, last - USUAL_DAYS * DAY if start is None else start)
    for time_index in progress(list(time_indexes(site, max(first, start - _WARM_UP), last))):
        sheet = _sheet(client, site, time_index, last)
        for engine in engines:
            engine.run(time_index, sheet, last)
    before, after = (
        by_start(i for i in engine.incidents() if subject_of(i).seen > start) for engine in engines
    )
    pairs, go, come = _matched(before, after)
    changed = [(a, b) for a, b in pairs if _outline(a) != _outline(b)]
    failures = engines[0].failures | engines[1].failures
    return Preview(start, last, come, go, changed, len(pairs) - len(changed), failures)


def with_settings(site: Site, settings: Mapping[str, str]) -> Site:
    """Return a site with settings changed, each spelt as in a site file but without quotes.

    A key is a threshold, `<asset>.<threshold>`, or `<name>.<key>` of a rule, detector or model.
    """
    if not settings:
        raise InputError("Name a threshold to change, like outage_hold=30min.")
    assets, thresholds = dict(site.assets), dict(site.thresholds)
    for key, text in settings.items():
        asset, _, name = key.rpartition(".")
        if asset and name in CHECK_KEYS:
            site = _with_check_changed(site, asset, name, text)
            continue
        parsed = parse_thresholds({name: _number_or_text(text)})
        if asset:
            assets[asset] = _with_thresholds(assets, asset, parsed)
        else:
            thresholds |= parsed
    return site.model_copy(update={"assets": assets, "thresholds": thresholds})


def _with_check_changed(site: Site, name: str, key: str, text: str) -> Site:
    for table in ("rules", "detectors", "models"):
        entries = list(getattr(site, table))
        for number, entry in enumerate(entries):
            if entry.name == name:
                try:
                    entries[number] = entry.model_validate(entry.model_dump() | {key: text})
                except ValidationError as error:
                    first = error.errors()[0]
                    problem = first.get("ctx", {}).get("error", f"{first['msg']}.")
                    raise InputError(f"{name}.{key}: {problem}") from None
                return site.model_copy(update={table: entries})
    advice = suggest(name, [check.name for check in site.checks])
    raise InputError(f"The site file has no rule, detector or model {name!r}. {advice}")


def _with_thresholds(assets: Mapping[str, Asset], name: str, changes: dict[str, float]) -> Asset:
    if name not in assets:
        raise InputError(f"The site file has no asset {name!r}. {suggest(name, assets)}")
    return assets[name].model_copy(update={"thresholds": assets[name].thresholds | changes})


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _sheet(client: Client, site: Site, time_index: TimeIndex, last: int) -> Sheet:
    stop = min(time_index.stop, last + 1)
    parts = [
        Sheet.from_blocks(
            read_readings(client, site.id, at, min(at + _READ_SLICE, stop)), time_index
        )
        for at in range(time_index.start, stop, _READ_SLICE)
    ]
    return Sheet.overlay(parts, time_index)


def _matched(
    before: Sequence[Incident], after: Sequence[Incident]
) -> tuple[list[tuple[Incident, Incident]], list[Incident], list[Incident]]:
    """Return the incidents that both replays have, those of the first alone, and of the second."""
    pairs, go, left = [], [], {incident.id: incident for incident in after}
    for incident in before:
        if twin := left.get(incident.id) or successor(subject_of(incident), left.values()):
            pairs.append((incident, left.pop(twin.id)))
        else:
            go.append(incident)
    return pairs, go, list(left.values())


def _outline(incident: Incident) -> tuple[object, ...]:
    return incident.fault, incident.severity, incident.start, incident.detected, incident.end
