"""A simulated plant that has a reading for every instant from its first day on."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from pvsentry.home import replacing, state_folder
from pvsentry.readings import Block
from pvsentry.times import DAY, midnight, now, to_datetime
from pvsentry_analytics.api import frame_to_block
from pvsentry_app.demo.stories import CYCLE_DAYS, FIRST_RUN_DAY
from pvsentry_simulator.plant import simulate
from pvsentry_simulator.scenario import Scenario
from pvsentry_simulator.sitefile import site_document, to_toml
from pvsentry_site.sitefile import load_site

_VERSION = 1
_BUDGET_INSOLATION = 160  # kWh/m² a month
_BUDGET_PERFORMANCE_RATIO = 0.87
_CYCLE = CYCLE_DAYS * DAY


class SimulatedPlant:
    """Plays a scenario over and over, under each fortnight's own weather.

    The first day is kept in `PVSENTRY_HOME`, so every run of the demo gives the same reading for
    the same instant. The site file is written there too, with `info` added to its `[site]`.
    """

    def __init__(self, scenario: Scenario, **info: object) -> None:
        self._scenario = scenario
        self.site_file = state_folder("demo") / f"{scenario.id}.toml"
        document = site_document(scenario)
        document["site"] |= _budget(scenario) | info
        with replacing(self.site_file) as file:
            file.write(to_toml(document).encode())
        self.site = load_site(self.site_file)
        today = to_datetime(now(), self.site.zone).date()
        self._first_day = _first_day(self.site_file.with_suffix(".json"), today)
        self._origin = midnight(self._first_day, self.site.zone)
        self._latest: tuple[int, Block] | None = None

    def history(self) -> Iterator[Block]:
        """Yield the readings up to now, from the start of the fortnight before this one."""
        present = now()
        return self.feed(present - (present - self._origin) % _CYCLE - _CYCLE - 1, present)

    def feed(self, since: int, until: int) -> Iterator[Block]:
        """Yield the readings after `since` and up to `until`, both in milliseconds."""
        first, last = ((instant - self._origin) // _CYCLE for instant in (since + 1, until))
        for number in range(max(first, 0), last + 1):
            block = self._cycle(number)
            if (wanted := (block.times > since) & (block.times <= until)).any():
                yield block.rows(wanted)

    def _cycle(self, number: int) -> Block:
        if self._latest is None or self._latest[0] != number:
            start = self._first_day + timedelta(days=number * CYCLE_DAYS)
            readings = simulate(replace(self._scenario, start=start)).readings
            self._latest = number, frame_to_block(readings, self.site)
        return self._latest[1]


def _budget(scenario: Scenario) -> dict[str, object]:
    """Return a made-up budget, so that the demo's reports have one to show."""
    kw = scenario.string_watts / 1000 * sum(map(len, scenario.feeders.values()))
    kwh = round(kw * _BUDGET_INSOLATION * _BUDGET_PERFORMANCE_RATIO, 1)
    return {"budget_kwh": [kwh] * 12, "budget_insolation": [_BUDGET_INSOLATION] * 12}


def _first_day(path: Path, today: date) -> date:
    """Return the day that the first run chose, or choose one if that is lost or lies ahead."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads(path.read_bytes())
        if (
            stored["version"] == _VERSION
            and (day := date.fromisoformat(stored["first_day"])) < today
        ):
            return day
    day = today - timedelta(days=FIRST_RUN_DAY)
    with replacing(path) as file:
        file.write(json.dumps({"version": _VERSION, "first_day": str(day)}).encode())
    return day
