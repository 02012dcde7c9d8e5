"""Counting time by the sun, since a plant can neither lose energy nor recover at night."""

import numpy as np
from numpy.typing import NDArray

from pvsentry.incident import Incident
from pvsentry.times import DAY, HOUR, MINUTE, from_datetime, to_datetime
from pvsentry_site.site import Site

_SAMPLES = 288
_AWAKE = 0.17  # the cosine of the zenith angle above which any inverter runs (10°); empirical
_SHORTEST_SPAN = 5 * MINUTE


def sunlit_time(site: Site, start: int, stop: int) -> float:
    """Return the milliseconds between two instants in which the sun is at least 10° high."""
    return float(np.mean(_cos_zenith(site, start, stop) > _AWAKE)) * max(stop - start, 0)


def daily_loss(site: Site, incident: Incident, until: int) -> tuple[float, float | None] | None:
    """Return the kWh and the money that an incident loses a day, or None if that is unknown.

    It is the loss so far, over the days' worth of sun from the start to the instant `until`.
    """
    start = from_datetime(incident.start)
    stop = from_datetime(incident.end) if incident.end else until
    if not incident.lost_kwh or stop - start < _SHORTEST_SPAN:
        return None
    whole, part = divmod(stop - start, DAY)
    in_a_day = float(_cos_zenith(site, stop - DAY, stop).mean()) * DAY
    in_the_part = float(_cos_zenith(site, stop - part, stop).mean()) * part
    if not (days := whole + (in_the_part / in_a_day if in_a_day else 0)):
        return None
    money = incident.lost_money
    return incident.lost_kwh / days, None if money is None else money / days


def _cos_zenith(site: Site, start: int, stop: int) -> NDArray[np.float64]:
    """Sample it over a span, 0 at night. A site without coordinates has sun from 6 to 18 h."""
    from pvlib.solarposition import declination_cooper69, solar_zenith_analytical

    local = to_datetime(stop, site.zone)
    latitude, longitude = site.info.latitude or 0, site.info.longitude
    if longitude is None:
        longitude = 15 * (offset.total_seconds() / 3600 if (offset := local.utcoffset()) else 0)
    hour_angle = 15 * (np.linspace(start, stop, _SAMPLES) % DAY / HOUR - 12) + longitude
    declination = declination_cooper69(local.timetuple().tm_yday)
    zenith = solar_zenith_analytical(np.radians(latitude), np.radians(hour_angle), declination)
    return np.asarray(np.maximum(np.cos(zenith), 0))
