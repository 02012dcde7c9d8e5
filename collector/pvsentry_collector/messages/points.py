"""Mapping pushed line protocol by measurement, tags and field."""

from pvsentry.channels import CHANNELS
from pvsentry_collector.feed import Batch
from pvsentry_collector.messages.line_protocol import Line
from pvsentry_collector.messages.mapping import Mapper, credible_time
from pvsentry_site.site import Site
from pvsentry_site.sources.messages import HttpPushSource, MessageField
from pvsentry_site.sources.points import Point


class PointMap:
    """Finds the `points` that a line has. Agents send much else, which is passed over."""

    def __init__(self, source: HttpPushSource, site: Site) -> None:
        self._asset_tag = source.asset_field or "asset"
        self._points: dict[str, dict[str, Point]] = {}
        fields = {}
        for number, point in enumerate(source.points, 1):
            key = f"points[{number}]"
            self._points.setdefault(point.measurement, {})[key] = point
            fields[key] = MessageField(**point.model_dump(include=set(MessageField.model_fields)))
        self._mapper = Mapper(source.model_copy(update={"fields": fields}), site)

    def takes(self, line: Line) -> bool:
        """Return whether a line is for the points, and not in pvsentry's own schema."""
        is_ours = line.measurement in CHANNELS and self._asset_tag in line.tags
        return line.measurement in self._points or (bool(self._points) and not is_ours)

    def add(self, batch: Batch, line: Line, instant: int) -> None:
        """Add the readings that a line gives. Raises `InputError` for a wrong time."""
        values = {
            key: line.fields[point.field]
            for key, point in self._points.get(line.measurement, {}).items()
            if point.field in line.fields and point.fits(line.tags)
        }
        if values:
            asset = line.tags.get(self._asset_tag)
            self._mapper.add_values(batch, credible_time(instant), values, asset)
