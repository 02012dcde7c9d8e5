"""Proposing a site file for some exports, and trying it on them."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

from pvsentry.errors import InputError
from pvsentry_collector.files.containers import open_parts
from pvsentry_collector.files.header import NotThisTable
from pvsentry_collector.files.reader import check_file
from pvsentry_collector.proposal import values
from pvsentry_collector.proposal.account import account_of_roles, why_no_output
from pvsentry_collector.proposal.document import Proposal, site_text
from pvsentry_collector.proposal.entries import Entry
from pvsentry_collector.proposal.formatting import listed, printable
from pvsentry_collector.proposal.runs import name_of
from pvsentry_collector.proposal.sample import NoRows, sample_of
from pvsentry_collector.proposal.sources import Draft
from pvsentry_site.sitefile import parse_site

_MONTH_FIRST_ZONES = re.compile(
    r"US/.*|Pacific/Honolulu|Asia/Manila|America/(New_York|Chicago|Denver|Los_Angeles|Phoenix|Detroit"
    r"|Anchorage|Boise|Puerto_Rico|(Indiana|Kentucky|North_Dakota)/.*)"
)
_DAY_FIRST_ZONES = re.compile(
    r"(Europe|Australia|Africa)/.*|Pacific/Auckland|Asia/Kolkata|America/Sao_Paulo"
)
_MOST_NOTES = 3
_MOST_ENTRIES = 6
_FILES_TRIED = 5


def propose(
    paths: Sequence[Path], site_id: str, timezone: str | None, output: Sequence[str] = ()
) -> Proposal:
    """Propose a site file. `output` names the columns of PV output, as `NAME` or `NAME=UNIT`.

    Raises `InputError` if no file can be read, or none holds any output.
    """
    draft = Draft()
    for path in paths:
        try:
            _learn(draft, path, ZoneInfo(timezone or "UTC"))
        except InputError as error:
            draft.errors[path] = error
    draft.settle(output)
    _require_output(draft)
    for entry in draft.entries:
        _settle_dates(entry, timezone)
        entry.doubts += list(dict.fromkeys(n for s in entry.run.samples for n in s.notes))[
            :_MOST_NOTES
        ]
        entry.doubts += _clock_doubts(entry)
    site = parse_site(tomllib.loads(site_text(draft, site_id, timezone, [])), "The proposal")
    general: list[str] = []
    mapped = {path for entry in draft.entries for path in entry.run.paths}
    trials = [(entry.run.paths, entry.doubts) for entry in draft.entries]
    for some, doubts in (
        *trials,
        ([p for p in paths if p not in mapped | draft.errors.keys()], general),
    ):
        found = (
            note
            for path in list(dict.fromkeys(some))[:_FILES_TRIED]
            for note in check_file(path, site)
        )
        doubts += [note for note in dict.fromkeys(found) if "passed over sheet" not in note][
            :_MOST_NOTES
        ]
    account = [*_account(draft.entries), *_canonical_account(draft), *map(printable, general)]
    if not timezone:
        account.append("No --timezone was given, so times with no offset are taken as UTC.")
    return Proposal(
        site_text(draft, site_id, timezone, general),
        list(draft.errors.values()),
        account,
        list(draft.errors),
    )


def _learn(draft: Draft, path: Path, zone: ZoneInfo) -> None:
    """Add a file's tables to the draft."""
    with open_parts(path) as parts:
        samples, unfit = [], []
        for part in parts:
            try:
                samples.append(sample_of(part, zone))
            except NotThisTable as error:
                unfit.append(error)
        if not samples and not (unfit and all(isinstance(error, NoRows) for error in unfit)):
            raise unfit[0] if unfit else InputError("it holds no table.")
    for sample in samples:
        draft.add(path, sample)


def _account(entries: Sequence[Entry]) -> Iterator[str]:
    for entry in entries[:_MOST_ENTRIES]:
        yield printable(listed(list(dict.fromkeys(map(name_of, entry.run.samples))), 1))
        whole = all(sample.is_whole for sample in entry.run.samples)
        yield from account_of_roles(
            entry.roles, [*entry.outputs.values()], entry.doubts, whole=whole
        )
    if len(entries) > _MOST_ENTRIES:
        yield f"And {len(entries) - _MOST_ENTRIES} more sources."


def _require_output(draft: Draft) -> None:
    """Refuse unless there is something to diagnose, and drop the tables of which nothing is read."""
    has_racks = any(
        guess.kind == "structure" for entry in draft.entries for guess in entry.roles.guesses
    )
    found = draft.canonical or has_racks or any(entry.outputs for entry in draft.entries)
    read = {
        path for entry in draft.entries if entry.roles.guesses and found for path in entry.run.paths
    }
    for entry in draft.entries:
        for path in entry.run.paths[:1] if not found else entry.run.paths:
            if path not in read:
                draft.errors.setdefault(
                    path, InputError(f"{path}: no column is PV output {why_no_output(entry.roles)}")
                )
    if not found:
        raise InputError(
            "\n".join(map(str, draft.errors.values())) or "There are only headers, and no readings."
        )
    draft.entries = [entry for entry in draft.entries if entry.roles.guesses]


def _settle_dates(entry: Entry, timezone: str | None) -> None:
    """Let one file's order of day and month stand for its like, and else go by the plant's zone."""
    samples = entry.run.samples
    if len(orders := {sample.day_first for sample in samples} - {None}) == 1:
        entry.settings["day_first"] = orders.pop()
    elif not orders and (example := next((s.open_order for s in samples if s.open_order), None)):
        day_first = _order_of_files(entry)
        reason = "the files then follow each other"
        if day_first is None and re.search(r"\d{4}|/", example):
            reason = f"is usual in {timezone}"
            if _MONTH_FIRST_ZONES.fullmatch(timezone or ""):
                day_first = False
            elif _DAY_FIRST_ZONES.fullmatch(timezone or ""):
                day_first = True
        if day_first is not None:
            entry.settings["day_first"] = day_first
            order = "day" if day_first else "month"
            entry.doubts.append(f"dates like {example} are read {order} first, as {reason}.")


def _order_of_files(entry: Entry) -> bool | None:
    """Return whether the day is first, if one of the two numbers alone changes from file to file."""
    dates = {tuple(re.findall(r"\d+", s.open_order)[:2]) for s in entry.run.samples if s.open_order}
    firsts, seconds = ({date[n] for date in dates if len(date) == 2} for n in (0, 1))
    if (
        min(len(firsts), len(seconds)) != 1
        or len(dates) < 2
        or "01" in (firsts if len(firsts) == 1 else seconds)
    ):
        return None
    return len(seconds) == 1


def _clock_doubts(entry: Entry) -> list[str]:
    flow = max(entry.outputs.values(), key=lambda one: one.energy, default=None)
    if flow is None or not flow.sunny or any(s.has_offsets for s in entry.run.samples):
        return []
    noon = values.solar_noon(flow.rate)
    if 9.5 <= noon <= 15.5 or re.search("utc|gmt", str(entry.settings["time"]), re.IGNORECASE):
        return []
    return [
        f"output is highest around {int(noon)}:00 by the file's clock. If that clock is UTC, set "
        'timezone = "UTC" in its source, and the plant\'s own zone under [site].'
    ]


def _canonical_account(draft: Draft) -> list[str]:
    if not draft.canonical:
        return []
    kinds = [kind for asset, kind in draft.assets.items() if asset in draft.canonical]
    counts = ", ".join(f"{kinds.count(kind)} {kind}" for kind in dict.fromkeys(kinds))
    return [f"Columns named <asset>.<channel> are read as they are. Assets: {counts}."]
