import tomllib
from dataclasses import dataclass

import pytest

from pvsentry_analytics.metrics.totals import Totals
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_app.console.inputs import FileBatch, refuse
from pvsentry_collector.proposal import propose
from pvsentry_site.sitefile import parse_site


@dataclass
class Outcome:
    kwh: float
    alarms: list
    site: dict
    account: str

    @property
    def columns(self):
        return self.site["sources"][0]["columns"]


@pytest.fixture
def unaided(tmp_path):
    """Does what `diagnose FILE...` does, to one text or to several by their names."""

    def run(files, zone="Europe/Berlin", pv=()):
        files = files if isinstance(files, dict) else {"export.csv": files}
        for name, content in files.items():
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        paths = [tmp_path / name for name in files]
        proposal = propose(paths, "s", zone, pv)
        refuse(proposal.errors)
        document = tomllib.loads(proposal.text)
        site, totals = parse_site(document), Totals()
        batch = FileBatch(site, paths)
        found = diagnose_blocks(site, batch.blocks(), on_figures=totals.add)
        refuse(batch.errors)
        assert found.failures == {}
        alarms = [(i.fault, i.asset) for i in found.incidents if i.severity != "info"]
        return Outcome(
            totals.to_dict()["energy_kwh"], alarms, document, "\n".join(proposal.account)
        )

    return run
