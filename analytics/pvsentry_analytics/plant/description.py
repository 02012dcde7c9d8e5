"""What has been learned of a plant, in words. `metrics.profile` publishes the figures."""

from collections.abc import Iterator, Mapping

from pvsentry_analytics.scales import KILO
from pvsentry_analytics.wording import amount, lasting

_POINTS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


def describe(fields: Mapping[str, float]) -> list[str]:
    """Return a short phrase for each thing that one asset's `profile` fields say."""
    known = {name: value for name, value in fields.items() if value == value and value is not None}
    return [*_build(known), *_limits(known), *_references(known), *_logger(known)]


def _build(known: Mapping[str, float]) -> Iterator[str]:
    if "size_w" in known:
        yield f"rated {amount(known['size_w'], 'W')} in the site file"
    elif "peak_w" in known:
        yield f"peaks at {amount(known['peak_w'], 'W')}"
    basis = " (fitted)" if known.get("plane_fitted") else ""
    if known.get("tracking"):
        yield f"tracks the sun{basis}"
    elif known.get("tilt") == 0:
        yield f"lies flat{basis}"
    elif "tilt" in known and "azimuth" in known:
        point = _POINTS[round(known["azimuth"] / 45) % 8]
        yield f"faces {point} ({known['azimuth']:.0f}°) at a tilt of {known['tilt']:.0f}°{basis}"
    if known.get("shaded_hours"):
        yield f"is shaded for about {known['shaded_hours']:g} h of a sunny day"
    if "longitude" in known:
        east = (known["longitude"] + 180) % 360 - 180
        side = "east" if east >= 0 else "west"
        yield f"its solar noon suggests a longitude of {abs(east):.0f}° {side}"


def _limits(known: Mapping[str, float]) -> Iterator[str]:
    if "clipping_w" in known:
        yield f"clips at {amount(known['clipping_w'], 'W')}"
    if known.get("hybrid"):
        yield "has a battery, so it is judged by its PV input"
    if "export_limit_w" in known:
        yield f"has an export limit of {amount(known['export_limit_w'], 'W')}"
    if "grid_voltage" in known:
        yield f"is on a {amount(known['grid_voltage'], 'V')} grid"


def _references(known: Mapping[str, float]) -> Iterator[str]:
    if others := int(known.get("siblings", 0)):
        yield f"faces the same way as {others} other{'s' * (others > 1)}"
    references = {"sibling_scatter": "its peers", "weather_scatter": "the irradiance"}
    spreads = [
        f"{known[key]:.1%} against {what}" for key, what in references.items() if key in known
    ]
    if spreads:
        yield f"its daily output typically varies by {' and '.join(spreads)}"


def _logger(known: Mapping[str, float]) -> Iterator[str]:
    if "interval_s" in known:
        seconds = known["interval_s"]
        yield f"is read at least every {f'{seconds:.0f} s' if seconds < 60 else lasting(seconds)}"
    if "deadband_a" in known:
        yield f"its current is logged in steps of {amount(known['deadband_a'], 'A')}"
    if "deadband_w" in known:
        yield f"its power is logged in steps of {amount(known['deadband_w'], 'W')}"
    if "counter_step_wh" in known:
        yield f"its energy counter moves in steps of {known['counter_step_wh'] / KILO:g} kWh"
