"""How far a site's analysis has come, and what it still has to do."""

import secrets
from dataclasses import dataclass, field

from pvsentry_analytics.engine.checkpoint import VERSION as ENGINE


def earliest(*instants: int | None) -> int | None:
    """Return the first of the instants that are given."""
    return min((instant for instant in instants if instant is not None), default=None)


@dataclass
class Cursor:
    """Instants are in milliseconds.

    Attributes:
        timeline: Ties this state to the database that holds its results.
        grid: The time zone and step that the checkpoints were made for.
        engine: The version of the checkpoints.
        origin: Where the analysis begins.
        whole: Whether `origin` is the first reading of all, not just of a backfill.
        horizon: The last instant that a run has set out to analyse.
        published: The instant as of which incidents were last stored.
        newest: The time of the newest reading.
        checked: When the log of arrivals was last read.
        arrivals: The arrivals near `checked` that have been taken in.
        stale: The first instant of yesterday or today whose results are out of date.
        backlog: The first instant whose results wait for a replay.
        replaying: The first instant whose results the replay under way will mend.
        waited: For how long the collector has been awaited since a break in the analysis.
        restarted: Whether the checkpoints were given up, and `inherited` is yet to be noted.
        settled: An earlier analysis has had the last word on incidents that ended by then, and
            after `settled_from`, where it began.
        late: The first and last time of the readings for that stretch that have come since.
        inherited: The incidents that it left open and that have not been found again, each with
            the instant at which it did.
        reopened: Whether the replay that is due is to erase the figures that it makes again.
        edited: Whether an edit of the site file is among its reasons.
        unheard: The start of yesterday, if it was analysed before the neighbours had reported it.
    """

    timeline: str = field(default_factory=lambda: secrets.token_hex(8))
    grid: str = ""
    engine: int = ENGINE
    origin: int | None = None
    whole: bool = False
    horizon: int | None = None
    published: int | None = None
    newest: int | None = None
    checked: int = 0
    arrivals: list[str] = field(default_factory=list)
    stale: int | None = None
    backlog: int | None = None
    replaying: int | None = None
    waited: int | None = None
    restarted: bool = False
    settled: int | None = None
    settled_from: int | None = None
    late: list[int] = field(default_factory=list)
    inherited: dict[str, int] = field(default_factory=dict)
    reopened: bool = False
    edited: bool = False
    unheard: int | None = None

    @property
    def is_behind(self) -> bool:
        """Whether a replay is due."""
        return self.backlog is not None or self.replaying is not None

    @property
    def complete(self) -> int | None:
        """The instant up to which the stored results need no more work."""
        return earliest(self.published, self.stale, self.backlog, self.replaying)

    def defer(self, instant: int) -> None:
        """Leave the results from an instant on to a replay."""
        self.backlog = earliest(self.backlog, instant)

    def note_late(self, first: int, last: int) -> None:
        """Take in that readings have come for a span of time."""
        if self.settled is not None and first < self.settled:
            self.late = [min(first, *self.late, last), max(first, *self.late, last)]

    def reopen(self, start: int) -> None:
        """Give a backfill or an edit the last word on everything from its start."""
        self.defer(start)
        self.reopened = True
        self.settled = self.settled and min(self.settled, start)
        self.inherited = {key: left for key, left in self.inherited.items() if left < start}

    def restart(self, grid: str) -> None:
        """Carry on without checkpoints, leaving the past as it was analysed."""
        self.settled = self.complete if self.published is not None else self.settled
        self.settled_from = self.origin
        self.grid, self.engine, self.restarted = grid, ENGINE, True
