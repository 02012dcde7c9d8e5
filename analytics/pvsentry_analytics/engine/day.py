"""Everything that a detector may look at: one day's readings, and what is already known."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvsentry.faults import FAULTS
from pvsentry.figures import Figures
from pvsentry.times import DAY, from_datetime
from pvsentry_analytics.arrays import Floats, Mask, any_of, sum_by
from pvsentry_analytics.engine.caching import fixed
from pvsentry_analytics.engine.episode import Episodes
from pvsentry_analytics.engine.finding import Finding
from pvsentry_analytics.engine.layout import SITE, Layout
from pvsentry_analytics.engine.memory import Kept, Memory, Noted
from pvsentry_analytics.engine.panel import Panel
from pvsentry_analytics.engine.sheet import Grid


class Day:
    """A local day up to the latest reading. `day["string"]` is the panel of that kind.

    `times` are the starts of its steps in milliseconds, and `seconds` is the length of a step.
    `number` counts the days from 1970. Unless it `is_detailed`, only the site's figures by day are
    wanted.
    """

    def __init__(
        self,
        layout: Layout,
        grid: Grid,
        rows: int,
        memory: Memory,
        episodes: Episodes,
        is_detailed: bool,
    ) -> None:
        self.site = layout.site
        self.layout = layout
        self.grid = grid
        self.memory = memory
        self.times = grid.start + np.arange(rows, dtype=np.int64) * grid.step
        self.seconds = grid.step / 1000
        self.number = (grid.start + grid.stop) // 2 // DAY
        self.is_detailed = is_detailed
        self.figures: list[Figures] = []
        self.models: dict[Hashable, Any] = {}
        self.settled: dict[Hashable, Any] = {}
        self.fixed = layout.fixed
        self.lessons: list[tuple[Floats, Floats | Mask]] = []
        self._panels = {kind: Panel(group, rows) for kind, group in layout.groups.items()}
        self._claims: dict[tuple[str, str], Mask] = {}
        self._spreads: dict[tuple[str, str], dict[str, Mask]] = {}
        self._explained: dict[tuple[str, ...], Mask] = {}
        self._episodes = episodes
        self._followed = _faults_of(episodes)
        self._open: dict[tuple[str, str], list[tuple[str, str]]] = {}
        for key, found in episodes.items():
            for asset in (name for name, episode in found.items() if episode.is_open):
                fault, kind, variant = key.split("/", 2)
                self._open.setdefault((fault, kind), []).append((variant, asset))

    def __getitem__(self, kind: str) -> Panel:
        return self._panels[kind]

    @property
    def whole_site(self) -> Panel:
        """The one-column panel for findings that concern the whole plant."""
        return self._panels[SITE]

    def rows(self, seconds: float) -> int:
        """Return how many steps make up a duration, at least one."""
        return max(round(seconds / self.seconds), 1)

    @fixed
    def threshold(self, name: str) -> float:
        """Return a setting at the level of the site."""
        return float(self.whole_site.group.threshold(name)[0])

    def recall(self, panel: Panel, what: Kept) -> Floats:
        """Return an array that earlier days left; NaN if they left none."""
        found = panel.group.recalled.get(what)
        if found is None:
            found = panel.group.recalled[what] = self.memory.array(panel.group, what)
        return found

    def remember(self, panel: Panel, what: Kept, values: Floats | Mask) -> None:
        """Leave an array, whose last axis is the assets, for `recall` from tomorrow on."""
        self.lessons.append((self.recall(panel, what), values))

    def note(self, what: Noted) -> dict[str, Any]:
        """Return a note that earlier days left. Its owner changes it in place."""
        found: dict[str, Any] = self.memory.notes.setdefault(what.name, {})
        return found

    def is_following(self, panel: Panel, fault: str, variant: str = "") -> bool:
        """Tell whether a finding has any incident open or in the making, and so must be yielded."""
        return bool(self._episodes.get(f"{fault}/{panel.kind}/{variant}"))

    def has_any(self, fault: str) -> bool:
        """Tell whether a fault has an incident open or in the making, on any asset."""
        return fault in self._followed

    def any_was_open(self, *faults: str) -> bool:
        """Tell whether one of the faults had an incident open when the day began, on any asset."""
        return any(fault in faults for fault, _ in self._open)

    def was_open(self, panel: Panel, fault: str, variant: str | None = None) -> Mask:
        """Return the assets on which a finding had an incident open when the day began."""
        found = np.zeros(len(panel.ids), bool)
        for open_variant, asset in self._open.get((fault, panel.kind), ()):
            if variant in (None, open_variant) and asset in panel.group.column:
                found[panel.group.column[asset]] = True
        return found

    def events(self, panel: Panel, *kinds: str) -> Mask:
        """Return the steps in which people washed, repaired or re-zeroed an asset or an ancestor."""
        found = panel.blank(False)
        for event in self.site.events:
            row = (from_datetime(event.time, self.site.zone) - self.grid.start) // self.grid.step
            if event.kind in kinds and 0 <= row < len(found):
                found[row] |= [
                    event.asset in (None, self.site.id)
                    or (panel.kind != SITE and event.asset in self.layout.lineage(name))
                    for name in panel.ids
                ]
        return found

    def claimed(self, panel: Panel, *faults: str) -> Mask:
        """Return the cells in which earlier findings saw one of `faults` on the asset itself."""
        found = panel.nowhere
        for fault in faults:
            if (claim := self._claims.get((fault, panel.kind))) is not None:
                found = found | claim
        return found

    def explained(self, panel: Panel, ignoring: Collection[str] = ()) -> Mask:
        """Return the cells whose output an earlier finding accounts for.

        That is a finding on the asset, an ancestor, a descendant or the whole site. Faults of
        the data or the structure account for no output.
        """
        if (key := (panel.kind, *ignoring)) in self._explained:
            return self._explained[key]
        found = panel.nowhere
        for (fault, kind), claim in self._claims.items():
            if fault not in ignoring and FAULTS[fault].category not in {"data", "structure"}:
                spread = self._spreads.setdefault((fault, kind), {})
                if panel.kind not in spread:
                    spread[panel.kind] = self._spread(claim, self[kind], panel)
                found = found | spread[panel.kind]
        self._explained[key] = found
        return found

    def from_ancestor(self, values: NDArray[Any], source: Panel, panel: Panel) -> NDArray[Any]:
        """Give each asset of `panel` its ancestor's column of `values`; NaN or false if none."""
        above = panel.group.ancestor(source.kind)
        if panel.group.have_ancestors(source.kind):
            return panel.spread(values, above)
        blank = np.full(
            (*values.shape[:-1], 1), False if values.dtype == bool else np.nan, values.dtype
        )
        return panel.spread(np.concatenate([values, blank], axis=-1), above)

    def over_descendants(self, values: NDArray[Any], source: Panel, panel: Panel) -> Floats:
        """Give each asset of `panel` the sum of its descendants' columns of `values`."""
        return sum_by(values, source.group.ancestor(panel.kind), len(panel.ids))

    def publish(self, name: str, panel: Panel, fields: dict[str, Floats]) -> None:
        """Offer figures for the measurement `name`: time × assets, or one per asset for the day."""
        daily = next(iter(fields.values())).ndim == 1
        times = self.times[:1] if daily else self.times
        span = self.grid.stop - self.grid.start if daily else self.grid.step
        rows = {field: values[None] for field, values in fields.items()} if daily else fields
        self.figures.append(Figures(name, panel.kind, panel.ids, times, span, rows))

    def accept(self, finding: Finding, standing: Mask) -> None:
        """Let a finding take effect. `standing` is where its incidents are open or in the making."""
        self._followed, changed = _faults_of(self._episodes), False
        for panel, channel, where in finding.distrust:
            if any_of(where):
                panel.distrust(channel, where)
                changed = True
        if finding.explains:
            if finding.cumulative:
                # A mere suspicion can stand for weeks, and must not hide what it does not show.
                is_open = self.was_open(finding.panel, finding.fault, finding.variant)
                claim = standing & (is_open | (finding.evidence > 0))
            else:
                claim = (finding.evidence > 0) | (standing & (finding.evidence == 0))
            if any_of(claim):
                self.claim(finding.fault, finding.panel, claim)
                changed |= finding.fault == "clock_shift"
        if changed:
            self.models.clear()

    def claim(self, fault: str, panel: Panel, cells: Mask) -> None:
        """Put cells down to a fault, so that later detectors and baselines leave them alone."""
        if any_of(cells):
            self._claims[fault, panel.kind] = self.claimed(panel, fault) | cells
            self._spreads.pop((fault, panel.kind), None)
            self._explained.clear()

    def _spread(self, claim: Mask, source: Panel, panel: Panel) -> Mask:
        if source.kind == SITE:
            return claim
        if panel.kind == SITE:
            return panel.nowhere
        spread = claim if source is panel else panel.nowhere
        if any_of(panel.group.ancestor(source.kind) >= 0):
            spread = spread | self.from_ancestor(claim, source, panel)
        if any_of(source.group.ancestor(panel.kind) >= 0):
            spread = spread | (self.over_descendants(claim, source, panel) > 0)
        return spread


def _faults_of(episodes: Episodes) -> set[str]:
    return {key.partition("/")[0] for key, found in episodes.items() if found}
