from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pytest

from pvsentry_collector.files import FileReport, read_file
from pvsentry_site.sitefile import parse_site

ASSETS = {"inv1": {"kind": "inverter"}, "inv2": {"kind": "inverter"}, "met": {"kind": "weather"}}


@dataclass
class Result:
    """`series` maps `<asset>.<channel>` to its values by UTC time; the last of a time wins."""

    series: dict
    report: FileReport

    def __getitem__(self, name):
        return dict(sorted(self.series[name].items()))

    def values(self, name):
        return list(self[name].values())

    @property
    def said(self):
        return "\n".join(self.report.warnings())


def _read_with(path, site):
    report, series = FileReport(path), {}
    for block in read_file(report, site):
        assert len(set(block.series)) == len(block.series)
        moments = (datetime.fromtimestamp(time / 1000, UTC) for time in block.times)
        times = [moment.strftime("%Y-%m-%d %H:%M:%S").removesuffix(":00") for moment in moments]
        for one, values in zip(block.series, block.values.T, strict=True):
            found = series.setdefault(f"{one.asset}.{one.channel}", {})
            found |= {times[row]: float(values[row]) for row in np.flatnonzero(~np.isnan(values))}
    return Result(series, report)


@pytest.fixture(scope="session")
def read_with():
    """Reads a file for a site."""
    return _read_with


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Reads text, bytes or a path for a small site. Keywords make a `[[sources]]` entry."""
    folder = tmp_path_factory.mktemp("files")

    def run(content, name="data.csv", zone="UTC", **source):
        path = content
        if isinstance(content, str | bytes):
            path = folder / name
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        sources = [{"kind": "file", **source}] if source else []
        document = {"site": {"id": "s", "timezone": zone}, "assets": ASSETS, "sources": sources}
        return _read_with(path, parse_site(document))

    return run
