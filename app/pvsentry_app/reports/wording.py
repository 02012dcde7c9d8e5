"""The words for the lines and figures of a statement."""

from pvsentry.times import to_datetime
from pvsentry_app.reports.formatting import local_day, local_time, words
from pvsentry_site.site import Site

_NAMES = {
    "expected": "Expected of a healthy plant",
    "budget_or_expected": "Budget, or expected energy where there is none",
    "weather_by_neighbours": "Weather, judged by neighbouring sites",
    "weather_adjusted_budget": "Weather-adjusted budget",
    "weather_adjusted_budget_kwh": "Weather-adjusted budget",
    "weather_and_unexplained": "Weather and other differences",
    "unexplained": "Other differences",
    "no_data": "Outage without readings",
    "lost_to_no_data": "Lost to outages without readings",
    "no_readings": "Time without readings",
    "metered": "Metered energy",
    "metered_kwh": "Metered energy",
    "budget_kwh": "Budget",
    "revenue": "Value of the metered energy",
    "availability": "Availability with nothing excluded",
    "energy_availability": "Energy-weighted availability",
    "revenue_meter": "the revenue meter",
    "inverter_counters": "the inverters' counters",
    "integrated_power": "the inverters' power readings or daily totals",
}


def line_name(code: str) -> str:
    """Return the heading of a waterfall's step, a figure or a source of metered energy."""
    return _NAMES.get(code) or words(code)


def span_name(start: int, stop: int, site: Site) -> str:
    """Return a period as `June 2026` or `8 Jun 2026 to 9 Jun 2026`, with any times of day."""
    first, last = (to_datetime(instant, site.zone) for instant in (start, stop))
    if f"{first:%d%H%M}" == f"{last:%d%H%M}" == "010000" and (last - first).days < 32:
        return f"{first:%B %Y}"
    begins, ends = local_day(start, site), local_day(stop - 1, site)
    if first.hour or first.minute:
        begins += local_time(start, site, " %H:%M")
    if last.hour or last.minute:
        ends += local_time(stop, site, " %H:%M")
    return begins if begins == ends else f"{begins} to {ends}"
