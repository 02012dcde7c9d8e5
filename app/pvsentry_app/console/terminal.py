"""What commands print: JSON and tables on standard output, progress on standard error.

rich is imported where it draws, so that a script which reads JSON does not wait for it.
"""

import json
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from pvsentry.incident import Incident, by_start, by_urgency
from pvsentry.times import zone_name
from pvsentry_site.site import Site

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

_T = TypeVar("_T")
_COLOURS = {"critical": "bold red", "warning": "yellow", "info": "cyan"}
_PIPED_WIDTH = 140
_MOST_LIKE_NOTES = 3
_MOST_NAMED = 4


def console() -> "Console":
    """Return a console for results, on which text is never taken for markup."""
    from rich.console import Console

    plain = Console(markup=False, highlight=False, emoji=False)
    return (
        plain
        if plain.is_terminal
        else Console(markup=False, highlight=False, emoji=False, width=_PIPED_WIDTH)
    )


def print_json(document: Mapping[str, Any]) -> None:
    """Print the one document of `--json`."""
    print(json.dumps(document, indent=2, allow_nan=False), flush=True)


@contextmanager
def progress(label: str, total: int | None) -> Iterator[Callable[[float, str], None]]:
    """Show a progress bar on a terminal. Yields a function of steps done and a note."""
    if not sys.stderr.isatty():
        yield lambda _steps, _note: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    errors = Console(stderr=True)
    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[note]}", markup=False),
    )
    bar = Progress(
        TextColumn(label, markup=False),
        *columns,
        console=errors,
        transient=True,
        redirect_stdout=False,
        disable=not errors.is_terminal,
    )
    with bar:
        task = bar.add_task(label, total=total, note="")
        yield lambda steps, note: bar.update(task, advance=steps, note=note)


def tracked(label: str) -> Callable[[list[_T]], Iterable[_T]]:
    """Return a wrapper that shows progress through a list."""

    def wrap(items: list[_T]) -> Iterator[_T]:
        with progress(label, len(items)) as advance:
            for item in items:
                yield item
                advance(1, "")

    return wrap


def show_incidents(
    incidents: Sequence[Incident],
    sites: Sequence[Site],
    *,
    as_json: bool,
    fold: bool = True,
    **extra: Any,
) -> None:
    """Print incidents: one JSON document with `extra` keys, or a table per site, urgent first.

    With `fold`, many notes of one fault share a row of the table.
    """
    if as_json:
        print_json({"incidents": [incident.to_dict() for incident in by_start(incidents)], **extra})
        return
    for site in sites:
        own = by_urgency(incident for incident in incidents if incident.site == site.id)
        title = f"{site.id}: {site.info.name}" if site.info.name else site.id
        title += " (simulated)" if site.info.simulated else ""
        rows = _folded(own) if fold else [[one] for one in own]
        console().print(_incident_table(rows, site, title) if own else f"{title}: no incidents.")


def _folded(incidents: Sequence[Incident]) -> list[list[Incident]]:
    """Give each incident a row, in order, but many notes of one fault a row together."""
    counts = Counter(one.fault for one in incidents if one.severity == "info")
    rows: dict[str | int, list[Incident]] = defaultdict(list)
    for number, one in enumerate(incidents):
        is_one_of_many = one.severity == "info" and counts[one.fault] > _MOST_LIKE_NOTES
        rows[one.fault if is_one_of_many else number].append(one)
    return list(rows.values())


def _incident_table(rows: Sequence[Sequence[Incident]], site: Site, title: str) -> "Table":
    from rich.table import Table
    from rich.text import Text

    table = Table(
        title=Text(f"{title}, times in {zone_name(site.zone)}", "bold"),
        title_justify="left",
        show_lines=True,
    )
    table.add_column("What and where", overflow="fold", min_width=18)
    table.add_column("When", no_wrap=True)
    table.add_column("Lost", justify="right", no_wrap=True)
    table.add_column("Why, and what to do", overflow="fold")
    for alike in rows:
        first = alike[0]
        assets = list(dict.fromkeys(one.asset for one in alike))
        table.add_row(
            Text.assemble(
                (first.fault, "bold"),
                f"\n{first.asset if len(assets) == 1 else f'{len(assets)} assets'}\n",
                (first.severity, _COLOURS[first.severity]),
                f", {len(alike)} times" if len(alike) > len(assets) else "",
            ),
            Text(_span(alike, site)),
            Text(_loss(alike)),
            Text.assemble(
                f"{first.summary}.\n",
                _likewise(len(alike) - 1, assets[1:]),
                (f"{first.action}.", "italic"),
            ),
        )
    return table


def _likewise(more: int, assets: Sequence[str]) -> str:
    if not more:
        return ""
    named = ", ".join(assets[:_MOST_NAMED]) + (" and others" if assets[_MOST_NAMED:] else "")
    return f"{more} more like it{named and f', on {named}'}; --json lists them all.\n"


def _span(incidents: Sequence[Incident], site: Site) -> str:
    ends = [one.end for one in incidents if one.end]
    start = min(one.start for one in incidents).astimezone(site.zone)
    if len(ends) < len(incidents):
        return f"{start:%Y-%m-%d %H:%M}\nstill open"
    return f"{start:%Y-%m-%d %H:%M}\n{max(ends).astimezone(site.zone):%Y-%m-%d %H:%M}"


def _loss(incidents: Sequence[Incident]) -> str:
    kwh = [one.lost_kwh for one in incidents if one.lost_kwh is not None]
    if not kwh:
        return "unknown"
    money = [one.lost_money for one in incidents if one.lost_money is not None]
    priced = f"\n{sum(money):,.2f} {incidents[0].currency}".rstrip() if money else ""
    return f"{sum(kwh):,.1f} kWh{priced}"
