"""Everything that a detector may look at: one day's readings, and what is already known."""

from collections.abc import Collection, Hashable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pvsentry.faults import FAULTS
from pvsentry.figures import Figures
from pvsentry.incident import Incident
from pvsentry.times import DAY, HOUR, from_datetime
from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.caching import cached_per_site
from pvsentry_analytics.engine.changes import Changes
from pvsentry_analytics.engine.episode import Episode, Episodes
from pvsentry_analytics.engine.finding import Finding
from pvsentry_analytics.engine.layout import SITE, Layout
from pvsentry_analytics.engine.memory import Memory, StateArray, StateNote
from pvsentry_analytics.engine.nearby import Nearby
from pvsentry_analytics.engine.sheet import TimeIndex
from pvsentry_analytics.nanops import Floats, Mask, any_of, fillna, mean, sum_by, where
from pvsentry_analytics.scales import KILO


class Day:
    """A local day up to the latest reading. `day["string"]` is the asset frame of that kind.

    `times` are the starts of its steps in milliseconds, and a step lasts `seconds`, or `hours`.
    `number` counts the days from 1970. Unless it `is_detailed`, only the site's figures by day are
    wanted. `changes` are those that the site file dates today. `started` and `retired` give the
    instants at which assets were seen to enter and leave service without such a date. `nearby` is
    what its neighbours have shared, and None for a site that has none.
    """

    def __init__(
        self,
        layout: Layout,
        time_index: TimeIndex,
        rows: int,
        memory: Memory,
        episodes: Episodes,
        is_detailed: bool,
    ) -> None:
        self.site = layout.site
        self.layout = layout
        self.time_index = time_index
        self.memory = memory
        self.times = time_index.start + np.arange(rows, dtype=np.int64) * time_index.step
        self.seconds = time_index.step / KILO
        self.hours = time_index.step / HOUR
        self.number = (time_index.start + time_index.stop) // 2 // DAY
        self.day_of_year = time_index.day.timetuple().tm_yday
        self.is_detailed = is_detailed
        self.changes = Changes()
        self.started: dict[str, int] = {}
        self.retired: dict[str, int] = {}
        self.nearby: Nearby | None = None
        self.figures: list[Figures] = []
        self.corrected: list[Incident] = []  # closed ones whose loss has changed today
        self.readings_cache: dict[Hashable, Any] = {}
        self.day_cache: dict[Hashable, Any] = {}
        self.site_cache = layout.site_cache
        self.lessons: list[tuple[Floats, ArrayLike]] = []
        self._frames = {kind: AssetFrame(group, rows) for kind, group in layout.groups.items()}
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

    def __getitem__(self, kind: str) -> AssetFrame:
        return self._frames[kind]

    @property
    def whole_site(self) -> AssetFrame:
        """The one-column asset frame for findings that concern the whole plant."""
        return self._frames[SITE]

    @cached_property
    def price(self) -> NDArray[np.float64]:
        """Money per kWh in each step: a meter's `price`, or else the tariff; NaN with neither."""
        tariff = self.site.tariffs(self.times)
        if "price" not in self["meter"]:
            return tariff
        metered = mean(self["meter"]["price"], axis=1)
        return np.where(np.isnan(metered), tariff, metered)

    def changed(self, assets: AssetFrame, *, identity: bool = True) -> Mask:
        """Return the assets whose size, orientation or identity the site file changes today.

        That includes new assets, and those above an asset that comes, goes or changes. Without
        `identity`, it leaves out an asset that replaces one of the same size and orientation.
        """
        names = self.changes.resized | self.changes.begun if identity else self.changes.resized
        if not names:
            return np.zeros(len(assets.ids), bool)
        return np.array([name in names for name in assets.ids], bool)

    def name(self, assets: AssetFrame, column: int) -> str:
        """Return an asset as the subject of a summary."""
        return "The whole plant" if assets.kind == SITE else assets.ids[column]

    def rows(self, seconds: float) -> int:
        """Return how many steps make up a duration, at least one."""
        return round(seconds / self.seconds) or 1

    @cached_per_site
    def threshold(self, name: str) -> float:
        """Return a setting at the level of the site."""
        return float(self.whole_site.group.threshold(name)[0])

    def recall(self, assets: AssetFrame, what: StateArray) -> Floats:
        """Return an array that an earlier day stored with `remember`; NaN if there is none."""
        found = assets.group.recalled.get(what)
        if found is None:
            found = assets.group.recalled[what] = self.memory.array(assets.group, what)
        return found

    def remember(self, assets: AssetFrame, what: StateArray, values: ArrayLike) -> None:
        """Leave an array, whose last axis is the assets, for `recall` from tomorrow on."""
        self.lessons.append((self.recall(assets, what), values))

    def note(self, what: StateNote) -> dict[str, Any]:
        """Return a note that earlier days left. Its owner changes it in place."""
        found: dict[str, Any] = self.memory.notes.setdefault(what.name, {})
        return found

    def is_following(self, assets: AssetFrame, fault: str, variant: str = "") -> bool:
        """Tell whether a finding has any incident open or in the making, and so must be yielded."""
        return bool(self._episodes.get(f"{fault}/{assets.kind}/{variant}"))

    def episode(self, key: str, asset: str) -> Episode | None:
        """Return an asset's incident of the finding with that key, open or in the making."""
        return self._episodes.get(key, {}).get(asset)

    def has_any(self, fault: str) -> bool:
        """Tell whether a fault has an incident open or in the making, on any asset."""
        return fault in self._followed

    def followed(self, fault: str) -> list[tuple[str, str]]:
        """Return the kind and variant of each finding of a fault that was open when the day began."""
        return sorted(
            {
                (kind, one)
                for (code, kind), found in self._open.items()
                if code == fault
                for one, _ in found
            }
        )

    def any_was_open(self, *faults: str) -> bool:
        """Tell whether one of the faults had an incident open when the day began, on any asset."""
        return any(fault in faults for fault, _ in self._open)

    def was_open(self, assets: AssetFrame, fault: str, variant: str | None = None) -> Mask:
        """Return the assets on which a finding had an incident open when the day began."""
        found = np.zeros(len(assets.ids), bool)
        for open_variant, asset in self._open.get((fault, assets.kind), ()):
            if variant in (None, open_variant) and asset in assets.group.column:
                found[assets.group.column[asset]] = True
        return found

    def is_open(self, assets: AssetFrame, fault: str, variant: str | None = None) -> Mask:
        """Return the assets on which a finding has an incident open now, after today's evidence."""
        found, prefix = np.zeros(len(assets.ids), bool), f"{fault}/{assets.kind}/"
        for key, episodes in self._episodes.items() if self.has_any(fault) else ():
            if key.startswith(prefix) if variant is None else key == prefix + variant:
                found[[assets.group.column[a] for a, one in episodes.items() if one.is_open]] = True
        return found

    def evidence(self, assets: AssetFrame, fault: str) -> Floats:
        """Return the seconds of evidence that have gathered towards an incident on each asset."""
        found = np.zeros(len(assets.ids), np.float32)
        for asset, one in self._episodes.get(f"{fault}/{assets.kind}/", {}).items():
            found[assets.group.column[asset]] = one.level * (not one.is_open)
        return found

    def events(self, assets: AssetFrame, *kinds: str) -> Mask:
        """Return the steps in which people washed, repaired or re-zeroed an asset or an ancestor."""
        found = assets.blank(False)
        for event in self.site.events:
            row = (
                from_datetime(event.time, self.site.zone) - self.time_index.start
            ) // self.time_index.step
            if event.kind in kinds and 0 <= row < len(found):
                found[row] |= [
                    event.asset in (None, self.site.id)
                    or (assets.kind != SITE and event.asset in self.layout.lineage(name))
                    for name in assets.ids
                ]
        return found

    def claimed(self, assets: AssetFrame, *faults: str) -> Mask:
        """Return the cells in which earlier findings saw one of `faults` on the asset itself."""
        found = assets.nowhere
        for fault in faults:
            if (claim := self._claims.get((fault, assets.kind))) is not None:
                found = found | claim
        return found

    def explained(self, assets: AssetFrame, ignoring: Collection[str] = ()) -> Mask:
        """Return the cells whose output an earlier finding accounts for.

        That is a finding on the asset, an ancestor, a descendant or the whole site. Faults of
        the data or the structure account for no output.
        """
        if (key := (assets.kind, *ignoring)) in self._explained:
            return self._explained[key]
        found = assets.nowhere
        for (fault, kind), claim in self._claims.items():
            if fault not in ignoring and FAULTS[fault].category not in {"data", "structure"}:
                spread = self._spreads.setdefault((fault, kind), {})
                if assets.kind not in spread:
                    spread[assets.kind] = self._spread(claim, self[kind], assets)
                found = found | spread[assets.kind]
        self._explained[key] = found
        return found

    def from_ancestor(
        self, values: NDArray[Any], source: AssetFrame, assets: AssetFrame
    ) -> NDArray[Any]:
        """Give each of `assets` its ancestor's column of `values`; NaN or false if none."""
        above = assets.group.ancestor(source.kind)
        if assets.group.have_ancestors(source.kind):
            return assets.spread(values, above)
        blank = np.full(
            (*values.shape[:-1], 1), False if values.dtype == bool else np.nan, values.dtype
        )
        return assets.spread(np.concatenate([values, blank], axis=-1), above)

    def over_descendants(
        self, values: NDArray[Any], source: AssetFrame, assets: AssetFrame
    ) -> Floats:
        """Give each of `assets` the sum of its descendants' columns of `values`."""
        return sum_by(values, source.group.ancestor(assets.kind), len(assets.ids))

    def total_below(self, values: Floats, source: AssetFrame, assets: AssetFrame) -> Floats:
        """Give each of `assets` the sum of its descendants' known `values`; NaN with none."""
        known = self.over_descendants(values == values, source, assets)
        return where(self.over_descendants(fillna(values, 0), source, assets), known > 0)

    def publish(self, name: str, assets: AssetFrame, fields: dict[str, Floats]) -> None:
        """Offer figures for the measurement `name`: time × assets, or one per asset for the day."""
        daily = next(iter(fields.values())).ndim == 1
        times = self.times[:1] if daily else self.times
        span = self.time_index.stop - self.time_index.start if daily else self.time_index.step
        rows = {field: values[None] for field, values in fields.items()} if daily else fields
        self.figures.append(Figures(name, assets.kind, assets.ids, times, span, rows))

    def accept(self, finding: Finding, standing: Mask) -> None:
        """Let a finding take effect. `standing` is where its incidents are open or in the making."""
        self._followed, changed = _faults_of(self._episodes), False
        for assets, channel, cells in finding.distrust:
            if any_of(cells):
                assets.distrust(channel, cells)
                changed = True
        if finding.explains:
            if finding.cumulative:
                # A mere suspicion can stand for weeks, and must not hide what it does not show.
                is_open = self.was_open(finding.assets, finding.fault, finding.variant)
                claim = standing & (is_open | (finding.evidence > 0))
            else:
                claim = (finding.evidence > 0) | (standing & (finding.evidence == 0))
            if any_of(claim):
                self.claim(finding.fault, finding.assets, claim)
                changed |= finding.fault == "clock_shift"
        if changed:
            self.readings_cache.clear()

    def claim(self, fault: str, assets: AssetFrame, cells: Mask) -> None:
        """Put cells down to a fault, so that later detectors and baselines leave them alone."""
        if any_of(cells):
            self._claims[fault, assets.kind] = self.claimed(assets, fault) | cells
            self._spreads.pop((fault, assets.kind), None)
            self._explained.clear()

    def _spread(self, claim: Mask, source: AssetFrame, assets: AssetFrame) -> Mask:
        if source.kind == SITE:
            return claim
        if assets.kind == SITE:
            return assets.nowhere
        spread = claim if source is assets else assets.nowhere
        if any_of(assets.group.ancestor(source.kind) >= 0):
            spread = spread | self.from_ancestor(claim, source, assets)
        if any_of(source.group.ancestor(assets.kind) >= 0):
            spread = spread | (self.over_descendants(claim, source, assets) > 0)
        return spread


def _faults_of(episodes: Episodes) -> set[str]:
    return {key.partition("/")[0] for key, found in episodes.items() if found}
