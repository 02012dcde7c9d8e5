"""What a status or error code means on one asset of a site."""

import math
from collections.abc import Iterator

from pvsentry.codes import CodeChannel, meaning
from pvsentry.errors import InputError
from pvsentry_site.site import Site
from pvsentry_site.sources.base import DeviceSource


def code_meaning(
    site: Site, asset: str, code: float, channel: CodeChannel = "error_code"
) -> str | None:
    """Return what an asset's code means, such as "insulation resistance low", or None.

    None also answers NaN, an error code of 0, and an asset whose maker is unknown. The asset need
    not be in the site file.
    """
    if not math.isfinite(code) or code != int(code):
        return None
    maker = next(_makers(site, asset), None)
    return meaning(maker, int(code), channel) if maker else None


def _makers(site: Site, asset: str) -> Iterator[str]:
    """Yield the makers that the site file names for an asset: its own first, then its sources'."""
    if asset in site.assets and (own := site.assets[asset].codes):
        yield own
    sources = [s for s in site.sources if isinstance(s, DeviceSource) and s.reads(asset)]
    for source in sorted(sources, key=lambda source: source.asset != asset):
        try:
            located = source.located_in(site.folder)
        except InputError:  # a map file may be on the collector's machine alone
            located = source
        if located.codes:
            yield located.codes
