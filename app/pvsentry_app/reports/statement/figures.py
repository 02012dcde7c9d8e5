"""A statement: sums over some hours, and the figures and waterfalls that follow from them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from pvsentry import performance
from pvsentry.availability import CATEGORIES, IN_SERVICE

# The figures of the JSON and CSV forms, each with its unit.
FIGURES = {
    **dict.fromkeys(("metered_kwh", "energy_kwh", "bridged_kwh", "expected_kwh"), "kWh"),
    **dict.fromkeys(("budget_kwh", "weather_adjusted_budget_kwh", "lost_kwh"), "kWh"),
    **dict.fromkeys(("revenue", "lost_money"), "money"),
    **dict.fromkeys(("of_budget", "of_weather_adjusted_budget", "of_expected"), "fraction"),
    **dict.fromkeys(("performance_ratio", "corrected_performance_ratio"), "fraction"),
    **dict.fromkeys(
        ("availability", "contractual_availability", "energy_availability"), "fraction"
    ),
    **dict.fromkeys(("final_yield", "reference_yield"), "kWh/kW"),
    **dict.fromkeys(
        ("up_hours", "down_hours", "unknown_hours", "clipped_hours", "missing_hours"), "h"
    ),
    "unmetered_days": "d",
}
_CORRECTED = performance.Ratio("corrected_rated_wh", ("corrected_reference_wh",))
WEATHER_STEPS = ("weather", "weather_by_neighbours")
_RESTS = ("weather_and_unexplained", "unexplained")
_LEAST_KWH = 0.005
_LEAST_GAP_DAYS = 0.05
_MOST_UNCOSTED = 0.005  # of the time in service


@dataclass(frozen=True)
class Step:
    """A line of a waterfall. A `level` is a running total, and a `change` moves it."""

    name: str
    kwh: float
    money: float | None = None
    kind: Literal["level", "change"] = "change"


@dataclass(frozen=True)
class CategoryLine:
    """The time and lost energy in one category, and the ids of the incidents that show it."""

    name: str
    hours: float
    kwh: float
    is_excluded: bool
    incidents: list[str]


@dataclass(frozen=True)
class Statement:
    """Sums by name, from which every figure follows. A sum of which nothing is known is absent.

    Statements of different times or sites are combined by adding their sums. Closed months store
    them, so a name keeps its meaning. A figure that cannot be known is None. Time is in hours of
    daylight of the average inverter.
    """

    sums: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def total(cls, parts: Iterable["Statement"]) -> "Statement":
        """Return the statement of all the parts together."""
        sums: dict[str, float] = defaultdict(float)
        for part in parts:
            for name, value in part.sums.items():
                sums[name] += value
        return cls(dict(sums))

    def without(self, *prefixes: str) -> "Statement":
        """Return it without the sums whose names begin with one of `prefixes`."""
        return Statement({k: v for k, v in self.sums.items() if not k.startswith(prefixes)})

    def under(self, prefix: str) -> dict[str, float]:
        """Return the sums named `<prefix>/<name>` by that name, the largest first."""
        found = (
            (k[len(prefix) + 1 :], v) for k, v in self.sums.items() if k.startswith(f"{prefix}/")
        )
        return dict(sorted(found, key=lambda pair: (-round(pair[1], 6), pair[0])))

    def to_dict(self) -> dict[str, float | None]:
        """Return `FIGURES`."""
        values = {name: getattr(self, name) for name in FIGURES}
        return {name: value and round(value, 4) for name, value in values.items()}

    @property
    def metered_kwh(self) -> float | None:
        """The energy to invoice."""
        return self.sums.get("metered_kwh")

    @property
    def sources(self) -> dict[str, float]:
        """The parts [kWh] of the metered energy by their source, the largest first."""
        return {name: kwh for name, kwh in self.under("source").items() if abs(kwh) >= _LEAST_KWH}

    @property
    def energy_kwh(self) -> float | None:
        """The integral of power, with any totals that are known only by the day."""
        return _over(self.sums.get("energy_wh"), 1000)

    @property
    def bridged_kwh(self) -> float | None:
        """What the counters prove for the times without power readings."""
        return self.sums.get("bridged_kwh")

    @property
    def expected_kwh(self) -> float | None:
        """The expected energy of the steps that have power readings."""
        return _over(self.sums.get("expected_wh"), 1000)

    @property
    def budget_kwh(self) -> float | None:
        """The budget, if there is one for all of the statement."""
        return None if "step/expected" in self.sums else self.sums.get("budget_kwh")

    @property
    def weather_adjusted_budget_kwh(self) -> float | None:
        """The budget as it would have been, had it known the weather."""
        if self.budget_kwh is None or "step/weather_and_unexplained" in self.sums:
            return None
        return self.sums.get("adjusted_budget_kwh")

    @property
    def lost_kwh(self) -> float | None:
        """The energy lost to all causes."""
        causes = self.under("lost")
        return sum(causes.values()) if causes or self.metered_kwh is not None else None

    @property
    def revenue(self) -> float | None:
        """The metered energy at the price of each hour."""
        return None if self.metered_kwh is None else self.sums.get("money/step/metered")

    @property
    def lost_money(self) -> float | None:
        """The lost energy at the price of each hour."""
        return None if self.revenue is None else sum(self.under("money/lost").values())

    @property
    def of_budget(self) -> float | None:
        """Metered energy over the budget, where there is one."""
        metered = self.metered_kwh and self.sums.get("budgeted_metered_kwh", self.metered_kwh)
        return _over(metered, self.sums.get("step/budget", self.budget_kwh))

    @property
    def of_weather_adjusted_budget(self) -> float | None:
        """Metered energy over the weather-adjusted budget, where the weather is known."""
        metered = self.metered_kwh and self.sums.get("adjusted_metered_kwh")
        return _over(metered, self.sums.get("adjusted_budget_kwh"))

    @property
    def of_expected(self) -> float | None:
        """Integrated power over expected power, in the steps that have both."""
        return performance.OF_EXPECTED.of(self.sums)

    @property
    def performance_ratio(self) -> float | None:
        """Final yield over reference yield, in the steps that have both power and irradiance."""
        return performance.PERFORMANCE_RATIO.of(self.sums)

    @property
    def corrected_performance_ratio(self) -> float | None:
        """The performance ratio at a cell temperature of 25 °C, in the hours with a temperature."""
        return _CORRECTED.of(self.sums)

    @property
    def final_yield(self) -> float | None:
        """Metered energy over rated DC power [kWh/kW]."""
        return self.sums.get("final_yield")

    @property
    def reference_yield(self) -> float | None:
        """In-plane insolation over 1 kW/m² [kWh/kW]."""
        return _over(self.sums.get("insolation_wh_m2"), 1000)

    @property
    def availability(self) -> float | None:
        """Time in service over all time that is known, with nothing excluded."""
        return performance.AVAILABILITY.of(self.sums)

    @property
    def contractual_availability(self) -> float | None:
        """Time in service over all time outside the excluded categories."""
        served = (self.up_hours or 0) + sum(self.sums.get(f"hours/{c}", 0) for c in IN_SERVICE)
        return _over(served, served + self.sums.get("counted_hours", 0))

    @property
    def energy_availability(self) -> float | None:
        """Metered energy over itself plus the losses outside the excluded categories.

        It is unknown if much of the time that counts against the plant has no estimate of its loss.
        """
        if self.metered_kwh is None or self.availability is None:
            return None
        if self.sums.get("uncosted_hours", 0) > _MOST_UNCOSTED * (self.up_hours or 0):
            return None
        return _over(self.metered_kwh, self.metered_kwh + self.sums.get("counted_kwh", 0))

    @property
    def up_hours(self) -> float | None:
        """Time in service."""
        return self.sums.get("up_hours")

    @property
    def down_hours(self) -> float | None:
        """Time stopped, for any cause."""
        return self.sums.get("down_hours")

    @property
    def unknown_hours(self) -> float | None:
        """Time without a trusted reading."""
        return self.sums.get("unknown_hours")

    @property
    def unknown_share(self) -> float | None:
        """Time without a trusted reading over all time."""
        return performance.UNKNOWN_TIME.of(self.sums)

    @property
    def unmetered_days(self) -> float:
        """How many days' worth of the plant's output neither power readings nor counters cover."""
        return self.sums.get("unmetered_days", 0)

    @property
    def has_gaps(self) -> bool:
        """Whether enough is unmetered to say that the plant may have produced more."""
        return self.unmetered_days >= _LEAST_GAP_DAYS

    @property
    def clipped_hours(self) -> float | None:
        """Time in which some inverter was at its rating."""
        return self.sums.get("clipped_hours")

    @property
    def missing_hours(self) -> int:
        """Past clock hours that have no figures at all."""
        return round(self.sums.get("missing_hours", 0))

    @property
    def categories(self) -> list[CategoryLine]:
        """The categories that have any time or lost energy. Time in service is not split."""
        lines = (
            CategoryLine(
                name,
                self.sums.get(f"hours/{name}", 0) + (self.up_hours or 0) * (name == IN_SERVICE[0]),
                self.sums.get(f"energy/{name}", 0),
                f"excluded/{name}" in self.sums,
                list(self.under(f"evidence/{name}")),
            )
            for name in CATEGORIES
        )
        return [line for line in lines if line.hours or line.kwh]

    @property
    def waterfall(self) -> list[Step]:
        """The steps from the budget, or without one from expected energy, to metered energy."""
        if self.metered_kwh is None or "step/metered" not in self.sums:
            return []

        def step(name: str, *parts: str, kind: Literal["level", "change"] = "change") -> Step:
            keys = [key for part in parts or [name] if (key := f"step/{part}") in self.sums]
            money = [self.sums[f"money/{key}"] for key in keys if f"money/{key}" in self.sums]
            return Step(
                name, sum(self.sums[key] for key in keys), sum(money) if money else None, kind
            )

        def present(names: Sequence[str]) -> list[str]:
            return [name for name in names if f"step/{name}" in self.sums]

        starts = present(("budget", "expected"))
        steps = [
            step("_or_".join(starts), *starts, kind="level"),
            *map(step, present(WEATHER_STEPS)),
        ]
        if self.weather_adjusted_budget_kwh is not None:
            steps.append(step("weather_adjusted_budget", "budget", *WEATHER_STEPS, kind="level"))
        steps += self._causes()
        if abs(self.sums.get("step/no_readings", 0)) >= _LEAST_KWH:
            steps.append(step("no_readings"))
        return [*steps, step(present(_RESTS)[-1], *_RESTS), step("metered", kind="level")]

    @property
    def expected_waterfall(self) -> list[Step]:
        """The steps from expected energy to integrated power, which add up at two decimals."""
        if self.expected_kwh is None or self.energy_kwh is None:
            return []
        uncompared = self.energy_kwh - self.sums.get("compared_wh", 0) / 1000
        before, after = (
            [Step(name, kwh)] if abs(kwh) >= _LEAST_KWH else []
            for name, kwh in (
                ("missing_from_expected", self.sums.get("missing_kwh", 0)),
                ("made_with_no_expectation", uncompared),
            )
        )
        steps = [Step("expected", self.expected_kwh, kind="level"), *before, *self._causes()]
        rest = round(self.energy_kwh, 2) - sum(round(one.kwh, 2) for one in steps + after)
        steps += [Step("unexplained", rest), *after, Step("actual", self.energy_kwh, kind="level")]
        return [Step(one.name, round(one.kwh, 2) + 0, kind=one.kind) for one in steps]

    def _causes(self) -> list[Step]:
        money = self.under("money/lost")
        return [
            Step(name, -kwh, -money[name] if name in money else None)
            for name, kwh in self.under("lost").items()
            if kwh >= _LEAST_KWH
        ]


def _over(part: float | None, whole: float | None) -> float | None:
    return part / whole if part is not None and whole else None
