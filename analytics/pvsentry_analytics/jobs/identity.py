"""Recognising stored incidents in what the engine finds, so that each keeps its id for life.

The engine names an incident by what it found, where and since when. Late readings, another step
or a new release can change any of those, and it is still the same trouble to whoever was told.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from pvsentry.faults import SEVERITIES
from pvsentry.incident import Incident
from pvsentry.review import as_detected
from pvsentry.times import DAY, HOUR, MINUTE, from_datetime
from pvsentry_influx.incidents import Revision
from pvsentry_site.site import Site

# Causes of one symptom. A fault that is in none of these, as are those that endanger people, is
# never taken for another: it must be announced under its own name.
_SYMPTOMS = (
    {
        *("inverter_outage", "string_open", "blocking_diode_open", "array_circuit_open"),
        *("mppt_fault", "grid_outage", "grid_overvoltage", "recurring_outage", "late_start"),
        *("input_unused", "curtailment", "snow", "humidity", "high_temperature"),
    },
    {
        *("underperformance", "degradation", "module_short", "bypass_diode_open", "soiling"),
        *("thermal_derating", "tracker_stall", "grid_overvoltage", "shading", "curtailment"),
        *("string_open", "snow", "high_temperature"),
    },
    {"sensor_stuck", "sensor_implausible", "sensor_drift"},
    {"sensor_drift", "degradation", "underperformance"},  # the plant or its reference has moved
)
_LONGEST_STEP = 15 * MINUTE
# An end is dated back to where the recovery began, so an incident may stay open this long after it.
_TIME_TO_CLEAR = DAY

Span = tuple[int, int]


@dataclass(frozen=True)
class Replayed:
    """What an engine has been through, and so may speak of. Instants are in milliseconds.

    Attributes:
        origin: The first reading that it, or its checkpoint, has seen.
        since: It found all the incidents that were open then or later, up to `horizon`.
        published: The instant as of which the stored incidents were written.
        settled: Incidents that ended in this span are another analysis's, and not its business.
        late: The span of the readings for that time that have come since.
        filled: The silences that were reported in that time, and that those readings reach into.
        inherited: By id, when another analysis left the open incidents that it has yet to find.
        provisional: It has not learned the plant, so what it misses means nothing, and nor does
            what it finds from before `judged`, up to when an engine that had learned it has looked.
        awaited: The ids of the silences that it found, and that late readings will probably fill.
        edited: It follows an edit of the site file.
    """

    origin: int
    since: int
    horizon: int
    published: int
    settled: Span = (0, 0)
    late: Span | None = None
    filled: Sequence[Span] = ()
    inherited: Mapping[str, int] = field(default_factory=dict)
    provisional: bool = False
    judged: int = 0
    awaited: Collection[str] = ()
    edited: bool = False

    def knowing(self, standing: Iterable[Incident]) -> Self:
        """Return this with the silences among the stored incidents that late readings fill.

        Elsewhere they only repeat or amend what was there, as when a file is imported again.
        """
        if not (late := self.late):
            return self
        silences = (_span(one, self.horizon) for one in standing if one.fault == "no_data")
        return replace(self, filled=[span for span in silences if _overlap(span, late) >= 0])

    def is_past(self, incident: Incident) -> bool:
        """Tell whether an incident is over, and not for this engine to add, change or withdraw."""
        if incident.end is None:
            return False
        end = from_datetime(incident.end)
        is_settled = self.settled[0] < end <= self.settled[1] and not self._is_filled(incident)
        return self.provisional or end <= self.origin or is_settled

    def is_new(self, found: Incident) -> bool:
        """Tell whether to store an incident that continues none."""
        # Expiry leaves the first day empty up to the origin, which looks like a silence.
        is_of_expiry = from_datetime(found.detected) < self.origin - _LONGEST_STEP and (
            found.end is not None or self.horizon - self.origin <= HOUR
        )
        was_judged = from_datetime(found.start) < self.judged - HOUR
        return not (self.is_past(found) or is_of_expiry or was_judged or found.id in self.awaited)

    def missed_onset(self, incident: Incident) -> bool:
        """Tell whether an incident began before the readings that the engine has seen."""
        return from_datetime(incident.start) < self.origin - _LONGEST_STEP

    def cannot_disprove(self, incident: Incident) -> bool:
        """Tell whether the engine may fail to find a stored incident that is real all the same."""
        is_filled = incident.fault == "no_data" and self._is_filled(incident)
        return self.missed_onset(incident) or (incident.id in self.inherited and not is_filled)

    def _is_filled(self, incident: Incident) -> bool:
        return any(_overlap(_span(incident, self.horizon), span) > 0 for span in self.filled)


def recognise(
    site: Site, stored: Sequence[Revision], found: Sequence[Incident], replayed: Replayed
) -> dict[str, Revision]:
    """Return, by the engine's id, the stored incident that each of those `found` continues."""
    candidates = [r for r in stored if not replayed.is_past(r.incident)]
    named = {r.found_as or r.incident.id: r for r in candidates if not r.withdrawn}
    pairs = {
        one.id: revision
        for one in found
        if (revision := named.get(one.id)) and (revision.incident.end is None) == (one.end is None)
    }
    taken = {revision.incident.id for revision in pairs.values()}
    left = [one for one in found if one.id not in pairs]
    ranked = [
        (rank, revision.incident.id, one.id, revision)
        for revision, one in _couples(
            site, [r for r in candidates if r.incident.id not in taken], left
        )
        if (rank := _rank(site, revision, one, replayed))
    ]
    for _, stored_id, found_id, revision in sorted(ranked, key=lambda row: row[:3], reverse=True):
        if stored_id not in taken and found_id not in pairs:
            pairs[found_id] = revision
            taken.add(stored_id)
    return pairs


def split_from(
    site: Site, stored: Sequence[Revision], new: Incident, replayed: Replayed
) -> str | None:
    """Return the id of an inherited incident that already covered `new`, which continues none.

    A new release may find two weak strings where the last one found a weak inverter.
    """
    covering = (
        revision.incident.id
        for revision in stored
        if revision.status == "open"
        and from_datetime(new.detected) <= replayed.inherited.get(revision.incident.id, 0)
        and SEVERITIES.index(new.severity) >= SEVERITIES.index(revision.incident.severity)
        and _rank(site, revision, new, replayed)
    )
    return None if new.end else min(covering, default=None)


def _couples(
    site: Site, stored: Sequence[Revision], found: Sequence[Incident]
) -> Iterator[tuple[Revision, Incident]]:
    """Yield those on one asset or its replacement, and those that are both open."""
    by_asset: dict[str, list[Incident]] = defaultdict(list)
    for one in found:
        for asset in _with_predecessor(site, one.asset):
            by_asset[asset].append(one)
    still_open = [one for one in found if one.end is None]
    for revision in stored:
        asset = revision.incident.asset
        yield from ((revision, one) for one in by_asset[asset])
        if revision.status == "open":
            yield from ((revision, one) for one in still_open if one.asset != asset)


def _rank(site: Site, revision: Revision, new: Incident, replayed: Replayed) -> tuple[int, ...]:
    """Return how well `new` continues a stored incident, to be compared; empty if it cannot."""
    old, is_open = as_detected(revision.incident), revision.status == "open"
    held = is_open and replayed.cannot_disprove(old)
    seen = replayed.inherited.get(old.id, replayed.published)
    exact = new.id == (revision.found_as or old.id)
    alike = exact or (old.fault == new.fault and old.asset in _with_predecessor(site, new.asset))
    if not is_open and replayed.is_past(new):
        return ()
    if new.end and old.id in replayed.inherited and from_datetime(new.end) < seen - _TIME_TO_CLEAR:
        return ()  # the analysis that knew the plant saw it go on after that
    if not alike and (
        revision.withdrawn or replayed.provisional or not _is_akin(site, old, new, held=held)
    ):
        return ()
    if held and (alike or (not new.end and (old.asset, old.severity) == (new.asset, new.severity))):
        until = replayed.horizon  # it may take days of learning to find it again
    elif old.end:
        until = from_datetime(old.end)
    else:
        until = min(seen, revision.time) if revision.withdrawn else seen
    shared = _overlap((from_datetime(old.start), until), _span(new, replayed.horizon))
    # One that closed before the replay began is not in question, whatever reaches back over it.
    in_question = is_open or until >= replayed.since - (_TIME_TO_CLEAR if alike and new.end else 0)
    if not (exact or (in_question and shared >= -_LONGEST_STEP)):
        return ()
    # People follow the open one. If it splits in two or swallows another, its id stays with that.
    both_open = is_open and not new.end and from_datetime(new.detected) <= seen + _LONGEST_STEP
    return (not revision.withdrawn, alike, both_open, exact, old.asset == new.asset, shared)


def _is_akin(site: Site, old: Incident, new: Incident, *, held: bool) -> bool:
    """Tell whether two faults, or one fault in two places, can be the same trouble."""
    faults = {old.fault, new.fault}
    if len(faults) > 1 and not any(faults <= causes for causes in _SYMPTOMS):
        return False
    stands_down = new.severity == "info" != old.severity
    if old.asset != new.asset:
        return held and not stands_down and bool(_touched(site, old) & _touched(site, new))
    if held:
        return new.end is None or not stands_down
    return not stands_down  # whoever was called out must hear that it was only the weather


def _with_predecessor(site: Site, asset: str) -> list[str]:
    listed = site.assets.get(asset)
    return [asset, listed.replaces] if listed and listed.replaces else [asset]


def _touched(site: Site, incident: Incident) -> set[str]:
    """Return the assets that an incident names, and those directly below them."""
    named = {incident.asset, *incident.affected}
    inverters = [name for name, one in site.assets.items() if one.kind == "inverter"]
    if incident.fault == "sensor_drift" and len(inverters) == 1:
        return named | {*inverters}  # which is then the whole plant
    return named | {name for name, one in site.assets.items() if (one.parent or site.id) in named}


def _span(incident: Incident, horizon: int) -> Span:
    return from_datetime(incident.start), from_datetime(incident.end) if incident.end else horizon


def _overlap(one: Span, other: Span) -> int:
    """Return how long two spans share; negative for the time between them."""
    return min(one[1], other[1]) - max(one[0], other[0])
