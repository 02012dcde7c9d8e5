"""The Python API for notebooks: a DataFrame in, results out.

The frames hold the period report's figures, so `pvsentry_app.frames` builds them. It is imported
on use, and is the only import from this package upwards.
"""

import warnings
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pvsentry.errors import InputError
from pvsentry.incident import Incident
from pvsentry.readings import Block, series_named
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_site.site import Site
from pvsentry_site.sitefile import load_site, parse_site

if TYPE_CHECKING:
    import pandas as pd  # slow to load, and every command comes through this package

    from pvsentry_app.frames import Results

SiteLike = Site | Mapping[str, Any] | str | Path


def analyze(frame: "pd.DataFrame", site: SiteLike) -> "Results":
    """Return a plant's incidents, power, expected power, daily figures and losses as data frames.

    Args:
        frame: Columns named `<asset>.<channel>`, in each channel's own unit, with a
            `DatetimeIndex` or a `time` column. Times without an offset are in the site's zone.
        site: The path of a site file, or a dict of the same shape.

    Raises:
        InputError: The site or the frame is wrong. The message says how to mend it.
    """
    from pvsentry_app.frames import analyze_blocks

    site = _as_site(site)
    results = analyze_blocks(site, [frame_to_block(frame, site)])
    _warn_of(results.failed_detectors)
    return results


def diagnose(frame: "pd.DataFrame", site: SiteLike) -> list[Incident]:
    """Return only the incidents that `analyze` would find, oldest first. It is quicker."""
    site = _as_site(site)
    result = diagnose_blocks(site, [frame_to_block(frame, site)])
    _warn_of(result.failures)
    return result.incidents


def read_results(
    site: SiteLike, start: str | date | None = None, stop: str | date | None = None
) -> "Results":
    """Return the frames of `analyze` from the database that the command line uses.

    Args:
        site: The path of the installation's site file, or a dict of the same shape.
        start: The first date or time, in the site's zone unless it has an offset.
        stop: The first that is left out. Without the two, all that is stored is read.

    Raises:
        InputError: The site has not been analysed, or the period is wrong.
    """
    from pvsentry_app.frames import stored_results

    return stored_results(_as_site(site), start, stop)


def _as_site(site: SiteLike) -> Site:
    if isinstance(site, str | Path):
        return load_site(site)
    return site if isinstance(site, Site) else parse_site(site)


def _warn_of(failures: Mapping[str, str]) -> None:
    for name, error in failures.items():
        warnings.warn(f"Detector {name} failed: {error}", RuntimeWarning, stacklevel=3)


def frame_to_block(frame: "pd.DataFrame", site: Site) -> Block:
    """Return the readings of a frame such as `analyze` takes."""
    import pandas as pd

    if "time" in frame.columns:
        frame = frame.set_index("time")
    series = []
    for name, dtype in frame.dtypes.items():
        try:
            series.append(series_named(str(name), site.assets))
        except InputError as error:
            raise InputError(f"Column '{name}': {error}") from None
        if not pd.api.types.is_numeric_dtype(dtype):
            raise InputError(f"Column '{name}' is not numeric. Convert it with pandas.to_numeric.")
    values = frame.to_numpy(dtype=np.float64, na_value=np.nan)
    return Block(_instants(frame.index, site), tuple(series), values)


def _instants(index: "pd.Index[Any]", site: Site) -> Any:
    import pandas as pd

    if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
        raise InputError(
            "The frame needs a DatetimeIndex, or a 'time' column of datetimes, with no NaT."
        )
    if index.tz is None:
        try:
            index = index.tz_localize(site.zone, ambiguous="infer")
        except Exception as error:  # pandas 2 raises pytz's own classes
            raise InputError(
                f"Some times are skipped or repeated by daylight saving in {site.info.timezone} "
                f"({error}). Give the index a time zone with tz_localize."
            ) from error
    return index.tz_convert(None).to_numpy().astype("datetime64[ms]").astype(np.int64)
