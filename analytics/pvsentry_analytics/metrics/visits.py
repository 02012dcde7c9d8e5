"""Whether a visit to a site pays, from the daily loss of its open faults and the season."""

import calendar
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvsentry.errors import InputError
from pvsentry.faults import FAULTS
from pvsentry.incident import Incident
from pvsentry.outlook import Advice, Loss, Visit
from pvsentry.thresholds import all_thresholds
from pvsentry.times import DAY, HOUR, midnight, to_datetime
from pvsentry_analytics.scales import ONE_DAY, YEAR_DAYS
from pvsentry_site.budget import budget_of
from pvsentry_site.site import Site

Days = NDArray[np.float64]
"""A value for today and for each following day of one year."""

_LEAST_DAYS_OF_A_MONTH = 15  # empirical: for its mean to count as typical
_RECENT_DAYS = 60  # empirical
# Empirical: tilt and cloud make output swing less than the sun's energy on level ground. From 0.6
# to 0.8 fits the monthly energy of 14 real roofs at 33° N about equally well.
_SEASON_EXPONENT = 0.7
_PRICED_HOURS = (9, 11, 13, 15)  # empirical: local hours whose mean tariff prices a day
_MENDED_BY_OTHERS = ("grid_overvoltage",)


def typical_energy(site: Site, past: "pd.Series[float]", today: date) -> Days | None:
    """Return the kWh that a healthy site makes on a typical day, for a year from today.

    `past` holds the kWh that it could have made, by the instant of each earlier day. A month of
    which 15 days are known takes their mean. Another takes the site's budget, or else the latest
    60 days scaled by the sun's path. None if nothing is known.
    """
    days = pd.date_range(today, periods=YEAR_DAYS)
    past = past[past > 0]
    dates = pd.DatetimeIndex(pd.to_datetime(past.index + DAY // 2, unit="ms", utc=True))
    dates = dates.tz_convert(site.zone)
    if budget := _budget(site, today):
        guess = np.asarray(budget)[days.month - 1] / days.days_in_month.to_numpy()
    elif len(past):
        recent = slice(-_RECENT_DAYS, None)
        guess = _season(site, days) * past.iloc[recent].sum() / _season(site, dates[recent]).sum()
    else:
        return None
    months = past.groupby(dates.month.to_numpy()).agg(["mean", "count"])
    known = months["mean"][months["count"] >= _LEAST_DAYS_OF_A_MONTH].reindex(days.month)
    return np.where(known.isna(), guess, known).astype(np.float64)


class Forecast:
    """A site's next year from the instant `at`: typical `energy` in kWh, and its price, by day.

    `price` stands in where the site file has no tariff, as when a meter reports spot prices.
    """

    def __init__(self, site: Site, energy: Days | None, at: int, price: float = np.nan) -> None:
        self.site = site
        self.today = to_datetime(at, site.zone).date()
        self.info = site.info_on(self.today)
        self.energy = energy
        starts = midnight(self.today, site.zone) + DAY * np.arange(YEAR_DAYS)
        instants = (starts[:, None] + HOUR * np.array(_PRICED_HOURS)).ravel()
        tariffs = site.tariffs(instants).reshape(YEAR_DAYS, -1).mean(axis=1)
        self.price: Days = np.where(np.isnan(tariffs), price, tariffs)

    def loss(
        self, share: float | Days, days: slice | NDArray[np.bool_], over: int = 1
    ) -> Loss | None:
        """Return what losing a share of the output comes to on some days, divided by `over`."""
        if self.energy is None:
            return None
        kwh = (share * self.energy)[days]
        money = round(float((kwh * self.price[days]).sum()) / over, 2)
        return Loss(round(float(kwh.sum()) / over, 2), None if np.isnan(self.price[0]) else money)

    def seasons(self, share: float) -> dict[str, Loss]:
        """Return the mean loss a day in this quarter of the year and in the next three."""
        quarters = pd.date_range(self.today, periods=YEAR_DAYS).quarter.to_numpy()
        found = {}
        for quarter in dict.fromkeys(quarters.tolist()):
            name = " to ".join(calendar.month_abbr[3 * quarter - back] for back in (2, 0))
            if loss := self.loss(share, quarters == quarter, int((quarters == quarter).sum())):
                found[name] = loss
        return found

    def days(self, threshold: str) -> int:
        """Return a site's threshold, which is a duration, in days."""
        seconds = self.site.thresholds.get(threshold, all_thresholds()[threshold].default)
        return round(seconds / ONE_DAY)


def plan_visit(
    forecast: Forecast,
    incidents: Sequence[Incident],
    shares: Mapping[str, float],
    planned: int | None,
) -> Visit | None:
    """Return the advice for one visit that mends all it can; None if there is nothing to mend.

    Args:
        forecast: The site's coming year.
        incidents: Those that are open and not marked false.
        shares: The share of the site's output that each loses, by id, where that is known.
        planned: The instant of the next planned visit.
    """
    repairs = [one for one in incidents if _needs_repair(one)]
    washes = [one for one in incidents if _is_worth_washing(forecast, one, shares, bool(repairs))]
    if not (jobs := repairs + washes):
        return None
    lasting, dust = (sum(shares.get(one.id, 0) for one in part) for part in (repairs, washes))
    # Rain or new dust ends the gain of a wash, whereas a fault stays until it is mended.
    share = np.minimum(lasting + dust * (np.arange(YEAR_DAYS) < forecast.days("wash_payback")), 1)
    is_known = any(one.id in shares for one in jobs)
    info = forecast.info
    cost = info.visit_cost
    if washes and info.wash_cost is not None:
        cost = info.wash_cost if not repairs else None if cost is None else cost + info.wash_cost
    per_day = forecast.loss(share, slice(1)) if is_known else None
    payback = until_planned = None
    if per_day and forecast.energy is not None and cost is not None:
        repaid = np.cumsum(share * forecast.energy * forecast.price) >= cost
        payback = int(repaid.argmax()) + 1 if repaid.any() else None
    if per_day and planned:
        wait = (to_datetime(planned, forecast.site.zone).date() - forecast.today).days
        until_planned = forecast.loss(share, slice(max(wait, 0)))
    advice, reason = _urgent(jobs, shares) or _economic(
        forecast, per_day, cost, payback, until_planned
    )
    return Visit(
        advice,
        reason,
        [one.id for one in jobs],
        danger=any(map(is_danger, jobs)),
        wash=bool(washes),
        per_day=per_day,
        seasons=forecast.seasons(min(lasting + dust, 1)) if is_known else {},
        cost=cost,
        payback_days=payback,
        planned=planned,
        until_planned=until_planned,
    )


def is_danger(incident: Incident) -> bool:
    """Return whether an incident's cause can hurt people."""
    return incident.fault in FAULTS and FAULTS[incident.fault].is_danger


def _needs_repair(incident: Incident) -> bool:
    if incident.fault in {"soiling", *_MENDED_BY_OTHERS}:
        return False
    return incident.severity != "info" or is_danger(incident)


def _is_worth_washing(
    forecast: Forecast, incident: Incident, shares: Mapping[str, float], going_anyway: bool
) -> bool:
    """True if a wash is due, or if it repays its own cost on a trip that has other work."""
    if incident.fault != "soiling":
        return False
    gain = forecast.loss(shares.get(incident.id, 0), slice(forecast.days("wash_payback")))
    cost = forecast.info.wash_cost
    pays = gain is not None and cost is not None and (gain.money or 0) > cost
    return incident.severity != "info" or (going_anyway and pays)


def _urgent(jobs: Sequence[Incident], shares: Mapping[str, float]) -> tuple[Advice, str] | None:
    for one in filter(is_danger, jobs):
        return "go now", f"The fault on {one.asset} can endanger people, so cost does not decide."
    for one in jobs:
        if one.severity == "critical" and one.id not in shares:
            return "go now", f"The fault on {one.asset} is critical, and its loss is not known."
    return None


def _economic(
    forecast: Forecast,
    per_day: Loss | None,
    cost: float | None,
    payback: int | None,
    until_planned: Loss | None,
) -> tuple[Advice, str]:
    if per_day is None:
        return "unknown", "The daily loss is not known. Investigate it remotely before you go."
    if per_day.money is None or cost is None:
        lacking = ["tariff"] * (per_day.money is None) + ["visit_cost"] * (cost is None)
        return "unknown", f"Set {' and '.join(lacking)} in the site file to weigh up a visit."
    if until_planned:
        if (until_planned.money or 0) > cost:
            return "go now", "Waiting for the planned visit loses more than an extra visit costs."
        return "bundle", "Waiting for the planned visit loses less than an extra visit costs."
    if payback is None:
        return "wait", "A visit would not repay itself within a year."
    repays = f"A visit repays itself in {payback} day{'s' * (payback > 1)}."
    if payback <= forecast.days("visit_payback"):
        return "go now", repays
    return "bundle", f"{repays} Combine it with other work at the site or nearby."


def _budget(site: Site, day: date) -> Sequence[float] | None:
    try:
        return budget_of(site.on(day)).kwh
    except InputError:  # which the site's report explains
        return None


def _season(site: Site, days: pd.DatetimeIndex) -> Days:
    """Return each day's relative output, from the extraterrestrial irradiation on level ground."""
    if site.info.latitude is None:
        return np.ones(len(days))
    from pvlib import irradiance, solarposition

    day = days.day_of_year.to_numpy()
    latitude, declination = np.radians(site.info.latitude), solarposition.declination_cooper69(day)
    sunset = np.arccos(np.clip(-np.tan(latitude) * np.tan(declination), -1, 1))
    cosines = np.cos(latitude) * np.cos(declination) * np.sin(sunset)
    cosines += sunset * np.sin(latitude) * np.sin(declination)
    irradiation: Days = irradiance.get_extra_radiation(day) * np.maximum(cosines, 1e-3)
    return irradiation**_SEASON_EXPONENT
