"""An incident that is open or still gathering evidence, as the engine stores it between days."""

import hashlib
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pvsentry.faults import FAULTS
from pvsentry.incident import PAUSES, RETURNS, Incident
from pvsentry.times import iso, to_datetime
from pvsentry_analytics.scales import KILO
from pvsentry_site.site import Site


@dataclass
class Episode:
    """A run of evidence on one asset. Instants are in milliseconds, `level` in seconds of evidence.

    `level` counts towards opening until `detected` is set, and towards closing from then on.
    `trial_wh` is the loss since `recovery` began, which counts only if the recovery fails.
    `lost_money` and `trial_money` are the same two losses, each step's at that step's price.
    `returns` counts the times that it has closed and been reopened, and `pauses` holds the
    instants of its last ends and returns.
    """

    start: int
    level: float = 0.0
    detected: int | None = None
    recovery: int | None = None
    lost_wh: float | None = None
    trial_wh: float = 0.0
    affected: list[str] = field(default_factory=list)
    verdict: dict[str, Any] = field(default_factory=dict)
    lost_money: float | None = None
    trial_money: float = 0.0
    returns: int = 0
    pauses: list[list[int]] = field(default_factory=list)

    @property
    def is_open(self) -> bool:
        """Whether it has become an incident."""
        return self.detected is not None

    def add_loss(self, wh: float, money: float | None) -> None:
        """Count lost energy, and what it was worth if it had a price."""
        self.lost_wh = (self.lost_wh or 0.0) + wh
        if money is not None:
            self.lost_money = (self.lost_money or 0.0) + money

    def fail_recovery(self) -> None:
        """Count what was lost during a recovery that did not last."""
        if self.lost_wh is not None:
            self.add_loss(self.trial_wh, None if self.lost_money is None else self.trial_money)
        self.trial_wh = self.trial_money = 0.0

    def incident(self, site: Site, key: str, asset: str, end: int | None = None) -> Incident:
        """Return it as users see it. The id depends only on what was found, where and since when."""
        fault = site.faults.get(self.verdict["fault"]) or FAULTS[key.partition("/")[0]]
        lost = None if self.lost_wh is None else round(max(self.lost_wh, 0) / KILO, 3)
        money = None if self.lost_money is None else round(self.lost_money if lost else 0.0, 2)
        return Incident(
            id=hashlib.sha256(f"{site.id}/{asset}/{key}/{self.start}".encode()).hexdigest()[:16],
            site=site.id,
            asset=asset,
            fault=fault.code,
            category=fault.category,
            severity=self.verdict["severity"] or fault.severity,
            start=to_datetime(self.start),
            detected=to_datetime(self.detected or self.start),
            end=None if end is None else to_datetime(end),
            lost_kwh=lost,
            lost_money=money,
            confidence=self.verdict["confidence"],
            summary=self.verdict["summary"],
            action=self.verdict["action"] or fault.action,
            evidence=self.verdict["evidence"] | self._history(),
            affected=self.affected,
            currency=site.info.currency,
        )

    def _history(self) -> dict[str, Any]:
        pauses = [
            {"ended": iso(to_datetime(ended)), "returned": iso(to_datetime(returned))}
            for ended, returned in self.pauses
        ]
        return {RETURNS: self.returns, PAUSES: pauses} if self.returns else {}


Episodes = dict[str, dict[str, Episode]]
"""Episodes by the key of their finding, then by asset."""


def plain(value: Any) -> Any:
    """Return a value as strict JSON can hold it, with numbers to five significant digits."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float):
        return float(f"{value:.5g}") if math.isfinite(value) else None
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value
