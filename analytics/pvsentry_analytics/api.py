"""The Python API for notebooks: a DataFrame in, incidents out."""

import warnings
from collections.abc import Mapping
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


def diagnose(frame: "pd.DataFrame", site: Site | Mapping[str, Any] | str | Path) -> list[Incident]:
    """Return the incidents in a plant's readings, oldest first.

    Args:
        frame: Columns named `<asset>.<channel>`, in each channel's own unit, with a
            `DatetimeIndex` or a `time` column. Times without an offset are in the site's zone.
        site: The path of a site file, or a dict of the same shape.

    Raises:
        InputError: The site or the frame is wrong. The message says how to mend it.
    """
    if isinstance(site, str | Path):
        site = load_site(site)
    elif not isinstance(site, Site):
        site = parse_site(site)
    result = diagnose_blocks(site, [frame_to_block(frame, site)])
    for name, error in result.failures.items():
        warnings.warn(f"Detector {name} failed: {error}", RuntimeWarning, stacklevel=2)
    return result.incidents


def frame_to_block(frame: "pd.DataFrame", site: Site) -> Block:
    """Return the readings of a frame such as `diagnose` takes."""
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
