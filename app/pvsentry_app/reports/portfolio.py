"""The report on several sites: a total, and a line for each."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from pvsentry.errors import InputError, suggest
from pvsentry_app.reports.period import Period, statement_document
from pvsentry_app.reports.response_times import Responses
from pvsentry_app.reports.sources import stored_period
from pvsentry_app.reports.statement.figures import Statement
from pvsentry_influx.client import Client
from pvsentry_site.site import Site

_OF_ONE_SITE = ("final_yield", "insolation_wh_m2")  # which have no meaning as a sum of sites


@dataclass(frozen=True)
class Portfolio:
    """The period of each site. `left_out` says, by site, why one has none."""

    periods: Sequence[Period]
    left_out: dict[str, str] = field(default_factory=dict)

    @property
    def owner(self) -> str | None:
        """The owner of all the sites, if they have the same."""
        owners = {period.site.info.owner for period in self.periods}
        return owners.pop() if len(owners) == 1 else None

    @cached_property
    def revenues(self) -> dict[str, float]:
        """The value of the metered energy in each currency. Currencies are never converted."""
        found: dict[str, float] = defaultdict(float)
        for period in self.periods:
            if period.totals.revenue is not None:
                found[period.site.info.currency] += period.totals.revenue
        return dict(found)

    @cached_property
    def totals(self) -> Statement:
        """The statement of all sites together. It has no money if their currencies differ."""
        return self._total(period.totals for period in self.periods)

    @cached_property
    def year(self) -> Statement:
        """The same for the year to date."""
        return self._total(period.year for period in self.periods if period.year)

    @cached_property
    def responses(self) -> Responses:
        """The answers and repairs at all sites."""
        return Responses.total([period.responses for period in self.periods])

    @cached_property
    def currency(self) -> str | None:
        """The one currency of the sites that have a price; None if there are several."""
        priced = {
            period.site.info.currency
            for period in self.periods
            if any(one and one.under("money") for one in (period.totals, period.year))
        }
        return None if len(priced) > 1 else next(iter(priced), "")

    def to_dict(self) -> dict[str, object]:
        """Return the figures as JSON."""
        total = statement_document(self.totals) | {"year_to_date": statement_document(self.year)}
        total["responses"] = self.responses.to_dict()
        return {
            "sites": [period.to_dict() for period in self.periods],
            "portfolio": total | {"currency": self.currency, "left_out": list(self.left_out)},
        }

    def _total(self, parts: Iterable[Statement]) -> Statement:
        dropped = _OF_ONE_SITE if len(self.periods) > 1 else ()
        return Statement.total(parts).without(*dropped, *["money/"] * (self.currency is None))


def of_owner(sites: Sequence[Site], owner: str | None) -> list[Site]:
    """Return an owner's sites, or all if none is named."""
    found = [site for site in sites if not owner or site.info.owner == owner]
    if owner and not found:
        owners = {site.info.owner for site in sites if site.info.owner}
        raise InputError(f"No site has the owner '{owner[:100]}'. {suggest(owner[:100], owners)}")
    return found


def read_portfolio(
    client: Client, sites: Iterable[Site], span_of: Callable[[Site], tuple[int | None, int | None]]
) -> Portfolio:
    """Return the report on each site's own span. One site that has none does not stop the rest."""
    periods, left_out = [], {}
    for site in sites:
        span = span_of(site)
        try:
            periods.append(stored_period(client, site, *span))
        except InputError as error:
            left_out[site.id] = str(error)
    if not periods:
        raise InputError("\n".join(left_out.values()) or "There is no site to report on.")
    return Portfolio(periods, left_out)
