"""The plots that show an incident best, chosen by its fault."""

from collections.abc import Callable

import pandas as pd

from pvsentry.incident import Incident
from pvsentry.review import as_detected
from pvsentry_app.reports import signatures
from pvsentry_app.reports.attempt import attempt
from pvsentry_app.reports.axes import Axis, Span
from pvsentry_app.reports.charts import Chart, plot, time_chart
from pvsentry_app.reports.course import Course
from pvsentry_app.reports.traces import Traces
from pvsentry_influx import schema

Charts = list[Chart | None]


def evidence_charts(traces: Traces, incident: Incident, seen: int) -> list[Chart]:
    """Draw an incident that lasts until `seen`, as the detector saw it. The most telling comes first.

    Where a plant lacks what a fault's own plots need, it gets those of a sudden fault.
    """
    course = Course(traces, incident, seen)
    is_rule = {"rule", "channel"} <= incident.evidence.keys()
    own = _beyond_limit if is_rule else _BY_FAULT.get(as_detected(incident).fault)
    charts = attempt(own, course) if own else None
    if not any(charts or ()):
        charts = attempt(_sudden, course)
    return [chart for chart in charts or () if chart]


def _sudden(course: Course) -> Charts:
    """Show the onset step by step, and then the whole course if that is long."""
    onset = course.marked(course.power(course.onset)) or signatures.cited(course, course.onset)
    if not course.is_long:
        return [onset]
    return [onset, course.energy() or signatures.cited(course, course.days)]


def _beyond_limit(course: Course) -> Charts:
    """Plot the channel of one of the site's own rules, with the limit that it crossed."""
    facts, span = course.incident.evidence, course.exact
    name, curve = course.reading(facts["channel"], span, course.traces.step(span))
    limit = pd.Series(facts.get("below", facts.get("above")), list(span), float)
    axis, title = Axis.of_time(span, course.site.zone), f"{name} {facts['channel']}"
    lines, names = {"limit": limit, "actual": curve}, {"actual": "measured"}
    return [course.marked(plot(title, facts["unit"], axis, lines=lines, names=names))]


def _recurring(course: Course) -> Charts:
    return [course.carpet(), course.power(course.worst_day)]


def _shaded(course: Course) -> Charts:
    """Lasting shade is learned, and then expected. So the sunniest day shows it, not the worst."""
    return [course.carpet(), course.power(course.sunniest_day)]


def _late(course: Course) -> Charts:
    return [signatures.waking(course), *_recurring(course)]


def _hot(course: Course) -> Charts:
    power, hours = _worst_day(course)
    by_heat = signatures.output_by_temperature(course)
    return [power, signatures.temperature(course, hours), by_heat, course.energy()]


def _overvoltage(course: Course) -> Charts:
    power, hours = _worst_day(course)
    daily = signatures.daily_voltage(course)
    return [power, signatures.voltage(course, hours), daily, course.carpet()]


def _stalled(course: Course) -> Charts:
    return [signatures.day_shape(course), *_recurring(course)]


def _ageing(course: Course) -> Charts:
    return [signatures.long_term(course), course.energy()]


def _drifting(course: Course) -> Charts:
    return [signatures.light_per_output(course)]


def _dusty(course: Course) -> Charts:
    powers = {"expected": "clean_power", "actual": "power"}
    clean = _judged(course, schema.DUST_MODEL, "Power against clean modules", "W", powers)
    return [signatures.long_term(course), clean, course.energy()]


def _bent(course: Course) -> Charts:
    title, strain = "Strain beyond temperature, by night", {"actual": "compensated_strain"}
    return [_judged(course, schema.STRUCTURE_STATE, title, "um/m", strain)]


def _tilted(course: Course) -> Charts:
    facts = course.incident.evidence
    axes = sorted(("tilt_x", "tilt_y"), key=lambda axis: -abs(facts.get(f"{axis}_deviation") or 0))
    tilts = {f"{axis} from the baseline": f"{axis}_deviation" for axis in axes}
    return [
        _judged(course, schema.STRUCTURE_STATE, title, "deg", {"actual": field})
        for title, field in tilts.items()
    ]


def _leaking(course: Course) -> Charts:
    traces, name, span = course.traces, course.name, course.onset
    if traces.kind(name) != "string":
        return []
    ends = {"peers": "return_current", "actual": "dc_current"}
    found = traces.readings([name], [*ends.values()], span, traces.step(span))
    lines = {role: found[channel][name] for role, channel in ends.items()}
    axis, names = (
        Axis.of_time(span, course.site.zone),
        {"peers": "negative end", "actual": "positive end"},
    )
    currents = plot(f"Current at both ends of {name}", "A", axis, lines=lines, names=names)
    return [course.marked(currents), *_sudden(course)]


def _worst_day(course: Course) -> tuple[Chart | None, Span]:
    """Return the worst day's power, and the hours that it shows, for a plot to go beneath it."""
    power = course.power(course.worst_day)
    return power, (int(power.x.low), int(power.x.high)) if power else course.worst_day


def _judged(
    course: Course, measurement: str, title: str, unit: str, fields: dict[str, str]
) -> Chart | None:
    """Plot the figures that a detector judged by, where those are not plain readings."""
    traces, name, span = course.traces, course.incident.asset, course.exact
    means = dict.fromkeys(fields.values(), "mean")
    found = traces.records.steps(measurement, [name], span, traces.step(span), means)
    curves = {role: found[field][name] for role, field in fields.items()}
    return time_chart(title, unit, curves, course.site, span, course.marks)


_BY_FAULT: dict[str, Callable[[Course], Charts]] = {
    "recurring_outage": _recurring,
    "clock_shift": _recurring,
    "shading": _shaded,
    "late_start": _late,
    "thermal_derating": _hot,
    "grid_overvoltage": _overvoltage,
    "tracker_stall": _stalled,
    "degradation": _ageing,
    "sensor_drift": _drifting,
    "soiling": _dusty,
    "frame_deformation": _bent,
    "ground_fault": _leaking,
    "line_to_line": _leaking,
    "foundation_shift": _tilted,
}
