"""Counting time by the sun, since a plant cannot show at night that it has recovered."""

import numpy as np

from pvsentry.times import DAY, HOUR, to_datetime
from pvsentry_site.site import Site

_SAMPLES = 288
_AWAKE_ZENITH = np.radians(80)  # any inverter runs with the sun this high; empirical


def sunlit_time(site: Site, start: int, stop: int) -> float:
    """Return the milliseconds between two instants in which the sun is at least 10° high.

    A site without coordinates is taken to have sun from 6 to 18 h.
    """
    from pvlib.solarposition import declination_cooper69, solar_zenith_analytical

    local = to_datetime(stop, site.zone)
    latitude, longitude = site.info.latitude or 0, site.info.longitude
    if longitude is None:
        longitude = 15 * (offset.total_seconds() / 3600 if (offset := local.utcoffset()) else 0)
    hour_angle = 15 * (np.linspace(start, stop, _SAMPLES) % DAY / HOUR - 12) + longitude
    declination = declination_cooper69(local.timetuple().tm_yday)
    zenith = solar_zenith_analytical(np.radians(latitude), np.radians(hour_angle), declination)
    return float(np.mean(zenith < _AWAKE_ZENITH)) * max(stop - start, 0)
