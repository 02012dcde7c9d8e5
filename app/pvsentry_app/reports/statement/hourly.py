"""All of a site's figures by the hour, and their sums over a month or a part of one."""

import calendar
from bisect import bisect
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd

from pvsentry.actions import Action, in_force
from pvsentry.availability import IN_SERVICE
from pvsentry.errors import InputError
from pvsentry.times import HOUR, now, to_datetime
from pvsentry_app.reports.axes import Span
from pvsentry_app.reports.ledger import Entry
from pvsentry_app.reports.statement.availability import lost_time
from pvsentry_app.reports.statement.figures import WEATHER_STEPS, Statement
from pvsentry_app.reports.statement.hours import Hourly, Hours
from pvsentry_app.reports.statement.losses import claims_table, lost_energy
from pvsentry_app.reports.statement.metering import metered_energy, read_counters
from pvsentry_app.reports.statement.silence import with_silent_outages
from pvsentry_app.reports.traces import ENERGY_FIELDS, Traces
from pvsentry_influx import schema
from pvsentry_site.budget import Budget, budget_of
from pvsentry_site.site import Site

_TIME = ("up_hours", "down_hours", "unknown_hours")
_STORED = (
    *ENERGY_FIELDS,
    *("rated_wh", "reference_wh", "corrected_reference_wh", "neighbour_expected_wh"),
    *("insolation_wh_m2", "modelled_insolation_wh_m2", "clipped_hours", "price", *_TIME),
)
_NOT_SUMMED = ("price", "missing", "unmetered", "daylight", "budget_per_insolation")
_BY_DAY = ("metered_kwh", "budget_kwh", *ENERGY_FIELDS, "rated_wh", "reference_wh", *_TIME)
_LEAST_WEATHER = 0.5  # of a month's metered daylight, for which the weather must be known


class HourlyFigures:
    """A site's figures for each hour of a span. `claims` has each hour's losses by cause."""

    def __init__(
        self, traces: Traces, entries: Sequence[Entry], actions: Sequence[Action], span: Span
    ) -> None:
        self._site = site = traces.site
        counters = read_counters(traces, span)
        self._hours = hours = Hours(site, counters.span, until=span[1])
        table = _stored(traces, hours)
        table = table.assign(**metered_energy(traces, hours, counters, table))
        table = table.assign(**_from_site_file(site, hours, table))
        entries = with_silent_outages(traces, entries, hours, table)
        windows = [action for action in in_force(actions) if action.kind == "maintenance"]
        time = lost_time(traces, entries, windows, table.iloc[hours.starting_in(span)])
        claims = claims_table([*lost_energy(traces, entries, span), *time])
        self.claims = claims.assign(
            money=claims["kwh"] * table["price"].reindex(claims["time"]).to_numpy()
        )
        self._columns = {str(name): column.to_numpy(float) for name, column in table.items()}

    def statement(self, span: Span) -> Statement:
        """Return the statement of a span that lies within one month."""
        rows = self._hours.starting_in(span)
        hourly = {name: values[rows] for name, values in self._columns.items()}
        claims = self.claims[self.claims["time"].between(span[0], span[1] - 1)]
        sums = _sums({name: values for name, values in hourly.items() if name not in _NOT_SUMMED})
        row = np.searchsorted(self._hours.times[rows], claims["time"])
        lost, missing = (
            np.bincount(row, claims[x], len(hourly["price"])).astype(float)
            for x in ("kwh", "missing_kwh")
        )
        steps = _waterfall(hourly, lost, missing)
        sums |= {f"step/{name}": float(kwh.sum()) for name, kwh in steps.items()}
        sums |= _sums({f"money/step/{name}": kwh * hourly["price"] for name, kwh in steps.items()})
        sums["missing_kwh"] = float(missing.sum())
        sums["unmetered_days"] = float((hourly["unmetered"] * hourly["daylight"]).sum())
        if "budget" in steps:
            sums["budgeted_metered_kwh"] = sums["step/metered"]
        if weather := [kwh.sum() for name, kwh in steps.items() if name in WEATHER_STEPS]:
            sums["adjusted_budget_kwh"] = sums["step/budget"] + float(weather[0])
            sums["adjusted_metered_kwh"] = sums["step/metered"]
        info = self._site.info_on(to_datetime(span[0], self._site.zone).date())
        return Statement(sums | _sums_of_claims(claims, info.excluded_categories))

    def days(self, span: Span) -> dict[str, Statement]:
        """Return the main figures of each day of a span that has any, by its date."""
        rows = self._hours.starting_in(span)
        table = pd.DataFrame({name: self._columns[name][rows] for name in _BY_DAY})
        sums = table.groupby(self._hours.day[rows]).sum(min_count=1)
        sums = sums.dropna(subset=["metered_kwh", *_TIME], how="all")
        return {
            str(self._hours.dates[day]): Statement(
                {k: v for k, v in zip(_BY_DAY, row, strict=True) if v == v}
            )
            for day, row in zip(sums.index.tolist(), sums.to_numpy().tolist(), strict=True)
        }


def _sums(columns: dict[str, Hourly]) -> dict[str, float]:
    """Sum each column in which anything is known."""
    return {name: float(np.nansum(one)) for name, one in columns.items() if not np.isnan(one).all()}


def _stored(traces: Traces, hours: Hours) -> pd.DataFrame:
    """Return the site's stored figures, with its `daylight` and the share that is `missing`."""
    records, name = traces.records, traces.site.id
    table = hours.aligned(records.rows(schema.HOURLY, name, hours.span, _STORED)).astype(float)
    stepwise, insolation = table["energy_wh"].to_numpy(), table["insolation_wh_m2"].to_numpy()
    lit = hours.by_day(insolation)[hours.day] > 0
    daylight = hours.daylight(
        np.where(
            lit, insolation / max(np.nansum(insolation), 1), stepwise / max(np.nansum(stepwise), 1)
        )
    )
    totals = records.rows(schema.DAILY, name, hours.span, ["energy_wh"])["energy_wh"]
    energy = hours.with_day_totals(stepwise, totals, daylight)
    by_total = ~np.isnan(energy) & (energy != stepwise)
    unknown = table["unknown_hours"] / table[list(_TIME)].sum(axis=1)
    has_figures = table[list(_TIME)].notna().any(axis=1) | ~np.isnan(energy)
    return table.assign(
        energy_wh=energy,
        daylight=daylight,
        missing=np.where(
            by_total, 0, unknown.fillna(pd.Series(np.isnan(energy) * 1.0, table.index))
        ),
        missing_hours=~has_figures & (hours.times + HOUR <= now()),
        corrected_rated_wh=table["rated_wh"].where(table["corrected_reference_wh"].notna()),
    )


def _from_site_file(site: Site, hours: Hours, table: pd.DataFrame) -> dict[str, Hourly]:
    """Return each hour's budget, final yield and price, by what was true on its day."""
    changes, known, days = site.change_dates(), dict[int, tuple[Budget, float]](), []
    for day in hours.dates:
        if (era := bisect(changes, day)) not in known:
            then, budget = site.on(day), Budget(None, None)
            with suppress(InputError):  # which the report states in place of the budget
                budget = budget_of(then)
            known[era] = budget, _dc_kw(then)
        days.append((*_budget_of_day(known[era][0], day), known[era][1]))
    kwh, per_insolation, dc_kw = np.array(days)[hours.day].T
    price = table["price"].to_numpy()
    return {
        "budget_kwh": kwh * table["daylight"].to_numpy(),
        "budget_per_insolation": per_insolation,
        "final_yield": table["metered_kwh"].to_numpy() / dc_kw,
        "price": np.where(np.isnan(price), site.tariffs(hours.times + HOUR // 2), price),
    }


def _budget_of_day(budget: Budget, day: date) -> tuple[float, float]:
    """Return a day's share [kWh] of its month's budget, and that month's kWh per kWh/m²."""
    kwh, insolation = (values[day.month - 1] if values else np.nan for values in budget)
    return kwh / calendar.monthrange(day.year, day.month)[
        1
    ], kwh / insolation if insolation else np.nan


def _dc_kw(site: Site) -> float:
    """Return the array's rated power, if the site file gives that of every inverter or string."""
    for kind in ("inverter", "controller", "string"):
        sizes = [asset.dc_kw or np.nan for asset in site.assets.values() if asset.kind == kind]
        if sum(sizes) > 0:
            return sum(sizes)
    return np.nan


def _waterfall(hourly: dict[str, Hourly], lost: Hourly, missing: Hourly) -> dict[str, Hourly]:
    """Return the steps [kWh by hour] from budget to metered energy, other than the causes."""
    metered, budget = np.nan_to_num(hourly["metered_kwh"]), hourly["budget_kwh"]
    shortfall = np.nan_to_num(hourly["expected_wh"] - hourly["compared_wh"]) / 1000
    healthy = metered + shortfall + missing
    if np.isnan(budget).any():
        return {"expected": healthy, "unexplained": metered + lost - healthy, "metered": metered}
    by_insolation = hourly["insolation_wh_m2"] / 1000 * hourly["budget_per_insolation"]
    by_neighbours = np.where(
        np.isnan(hourly["neighbour_expected_wh"]), np.nan, healthy + budget * hourly["unmetered"]
    )
    steps, adjusted, rest = {"budget": budget}, budget, "weather_and_unexplained"
    lit = hourly["daylight"] * (1 - hourly["unmetered"])
    for name, known in (("weather", by_insolation), ("weather_by_neighbours", by_neighbours)):
        if lit[~np.isnan(known)].sum() > _LEAST_WEATHER * lit.sum() > 0:
            adjusted, rest = np.where(np.isnan(known), budget, known), "unexplained"
            steps[name] = adjusted - budget
            break
    # A loss that an incident accounts for is not counted again as time without readings.
    unread = np.maximum(adjusted * hourly["unmetered"] - missing, 0)
    return steps | {
        "no_readings": -unread,
        rest: metered + lost + unread - adjusted,
        "metered": metered,
    }


def _sums_of_claims(claims: pd.DataFrame, excluded: Sequence[str]) -> dict[str, float]:
    sums: dict[str, float] = {}
    if claims.empty:
        return sums
    groups = claims.groupby(["incident", "cause", "category"])[["kwh", "money", "hours"]]
    found = groups.sum(min_count=1)
    for (key, cause, category), (kwh, money, hours) in zip(
        found.index, found.to_numpy().tolist(), strict=True
    ):
        amounts = {f"hours/{category}": hours, f"energy/{category}": kwh}
        if kwh:
            amounts |= {f"lost/{cause}": kwh, f"money/lost/{cause}": money}
        if key:
            amounts |= {f"incident/{key}": kwh, f"money/incident/{key}": money}
            amounts[f"evidence/{category}/{key}"] = 1
        if category in excluded:
            amounts[f"excluded/{category}"] = 1
        elif category != "full_capability":
            down = hours * (category not in IN_SERVICE)
            amounts |= {
                "counted_kwh": kwh,
                "counted_hours": down,
                "uncosted_hours": down * (not kwh),
            }
        for name, amount in amounts.items():
            if amount == amount:
                sums[name] = sums.get(name, 0) + amount
    return sums
