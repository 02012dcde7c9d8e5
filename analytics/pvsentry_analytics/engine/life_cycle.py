"""The incident life cycle: hold time, backdated start, hysteresis and lost energy."""

from dataclasses import asdict

import numpy as np

from pvsentry.incident import Incident
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.episode import Episode, plain
from pvsentry_analytics.engine.finding import FAINT, Finding
from pvsentry_analytics.engine.returns import remember_closed, resume
from pvsentry_analytics.nanops import (
    FEW_COLUMNS,
    Floats,
    Mask,
    any_of,
    anywhere,
    columns_with,
    cusum,
    highest,
)
from pvsentry_analytics.scales import KILO

_RESET_SECONDS = 1e8  # more than any hold, so one contrary step empties the count
_LEAST_KEPT_SECONDS = 1.0  # of evidence, under which an episode is dropped; empirical


def advance_incidents(
    day: Day, finding: Finding, episodes: dict[str, Episode]
) -> tuple[list[Incident], Mask]:
    """Advance a finding's episodes, given by asset, through the day.

    Returns the incidents that closed, and the cells in which one was open or is in the making.
    """
    assets = finding.assets
    columns = _columns_to_follow(day, finding, episodes)
    if not columns:
        return [], assets.nowhere
    closed, standing = [], assets.blank(False)
    for column in columns:
        asset = assets.ids[column]
        walk = _Walk(day, finding, column, episodes.get(asset), standing[:, column])
        closed += walk.run()
        episodes.pop(asset, None)
        if walk.episode:
            episodes[asset] = walk.episode
    return closed, standing


def _columns_to_follow(day: Day, finding: Finding, episodes: dict[str, Episode]) -> list[int]:
    """Return the assets that have an episode, or enough evidence today to begin one."""
    column = finding.assets.group.column
    candidates = columns_with(finding.evidence > FAINT)
    if candidates.size:
        evidence = finding.evidence[:, candidates]
        if candidates.size > FEW_COLUMNS:
            # Steps that say nothing of any asset, as at night, leave every level as it was.
            evidence = evidence.T.compress(anywhere(evidence != 0, 1), 1).T
        level = cusum(_gains(finding, evidence, day.seconds))
        hold = finding.hold[candidates] if isinstance(finding.hold, np.ndarray) else finding.hold
        candidates = candidates[(highest(level) > hold) | (level[-1] >= _LEAST_KEPT_SECONDS)]
    return sorted({*candidates.tolist(), *(column[name] for name in episodes if name in column)})


def _gains(finding: Finding, evidence: Floats, seconds: float) -> Floats:
    gains = evidence.astype(np.float64) * seconds
    return gains if finding.cumulative else np.where(evidence < -FAINT, -_RESET_SECONDS, gains)


class _Walk:
    """Follows one asset through the day, one change of state at a time."""

    def __init__(
        self, day: Day, finding: Finding, column: int, episode: Episode | None, standing: Mask
    ) -> None:
        self.episode = episode
        self._day = day
        self._finding = finding
        self._column = column
        self._asset = finding.assets.ids[column]
        self._standing = standing
        self._evidence = np.ascontiguousarray(finding.evidence[:, column])
        self._closed: list[Incident] = []

    def run(self) -> list[Incident]:
        row = 0
        while row < len(self._evidence):
            if self.episode and self.episode.is_open:
                row = self._until_closed(self.episode, row)
            else:
                row = self._until_open(row)
        return self._closed

    def _until_open(self, row: int) -> int:
        earlier = self.episode.level if self.episode else 0.0
        began, stop, level, reached = self._count(self._evidence, row, earlier, self._finding.hold)
        if level < _LEAST_KEPT_SECONDS:
            self.episode = None
            return stop
        if began is not None or self.episode is None:
            row = row if began is None else began
            self.episode = Episode(start=int(self._day.times[row]))
        self.episode.level = level
        self._accrue(self.episode, row, stop)
        if reached:
            self.episode.level = 0.0
            self.episode.detected = int(self._day.times[stop - 1])
            if (since := self._finding.since) is not None:
                self.episode.start = int(np.fmin(self.episode.start, since[self._column]))
            self._describe(self.episode, stop - 1)
            self.episode = resume(self._day, self._finding.key, self._asset, self.episode)
        return stop

    def _until_closed(self, episode: Episode, row: int) -> int:
        against = -np.where(self._evidence == FAINT, np.float32(0), self._evidence)
        began, stop, level, reached = self._count(against, row, episode.level, self._finding.clear)
        episode.level = level
        if began is None and episode.recovery is not None:
            began = row
        else:
            began = row if began is None else began
            episode.fail_recovery()
            episode.recovery = int(self._day.times[began]) if began < stop else None
            self._accrue(episode, row, began)
        if (
            self._finding.revise
            and (score := np.flatnonzero(self._evidence[row:stop] > FAINT)).size
        ):
            self._describe(episode, row + int(score[-1]))
        if reached:
            site, key = self._day.site, self._finding.key
            self._closed.append(episode.incident(site, key, self._asset, episode.recovery))
            remember_closed(self._day, key, self._asset, episode)
            self.episode = None
        else:
            self._standing[began:stop] = True
            if loss := self._loss(began, stop):
                episode.trial_wh += loss[0]
                episode.trial_money += loss[1] or 0.0
        return stop

    def _count(
        self, evidence: Floats, row: int, earlier: float, needed: float | Floats
    ) -> tuple[int | None, int, float, bool]:
        """Add up evidence from `row` until it exceeds what is `needed`, or the day ends.

        Returns the row at which the count last left zero (None if it never was there), the row
        after the last one used, the count, and whether it sufficed.
        """
        seconds = self._day.seconds
        level = cusum(_gains(self._finding, evidence[row:], seconds), earlier)
        needed = needed[self._column] if isinstance(needed, np.ndarray) else needed
        enough = ((level > needed + seconds / 2) & (evidence[row:] > FAINT)).nonzero()[0]
        used = int(enough[0]) + 1 if enough.size else len(level)
        empty = (level[:used] <= 0).nonzero()[0]
        began = row + int(empty[-1]) + 1 if empty.size else None
        return began, row + used, float(level[used - 1]), bool(enough.size)

    def _accrue(self, episode: Episode, row: int, stop: int) -> None:
        self._standing[row:stop] = True
        if loss := self._loss(row, stop):
            episode.add_loss(*loss)
        for assets, concerned in self._finding.members:
            seen = concerned[row:stop][self._evidence[row:stop] > FAINT].any(axis=0)
            if len(self._finding.assets.ids) > 1 and assets is not self._finding.assets:
                seen &= assets.group.ancestor(self._finding.assets.kind) == self._column
            episode.affected = sorted(
                {*episode.affected, *(assets.ids[i] for i in np.flatnonzero(seen))}
            )

    def _loss(self, row: int, stop: int) -> tuple[float, float | None] | None:
        """Return the Wh lost in some steps, and their worth if they have a price; None if unknown."""
        if self._finding.watts is None:
            return None
        watts = self._finding.watts[row:stop, self._column]
        if not any_of(known := np.isfinite(watts)):
            return None
        wh = watts[known].astype(np.float64) * self._day.hours
        money = wh / KILO * self._day.price[row:stop][known]
        return float(wh.sum()), None if np.isnan(money).all() else float(np.nansum(money))

    def _describe(self, episode: Episode, row: int) -> None:
        verdict, among = self._finding.describe(row, self._column), self._finding.revise
        if (
            isinstance(among, bool)
            or not episode.verdict
            or {episode.verdict["fault"], verdict.fault} <= among
        ):
            episode.verdict = plain(asdict(verdict))
