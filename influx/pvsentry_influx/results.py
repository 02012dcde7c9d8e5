"""Storing the figures that analytics derives from readings."""

from pvsentry.figures import Figures
from pvsentry_influx.client import Client
from pvsentry_influx.lines import series_key, table


def write_figures(client: Client, site_id: str, figures: Figures, since: int = 0) -> None:
    """Store the rows stamped at or after `since`, in the measurement that the figures name."""
    tags = {"site": site_id, "kind": figures.kind}
    keys = [series_key(figures.name, tags | {"asset": asset}) for asset in figures.assets]
    rows = figures.times >= since
    fields = {name: values[rows] for name, values in figures.fields.items()}
    for body in table(keys, figures.times[rows], fields):
        client.write(body)
