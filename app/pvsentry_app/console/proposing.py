"""Proposed site files, as `init` hands them over and as `diagnose` uses them unseen."""

import sys
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from pvsentry.errors import InputError
from pvsentry_app.console.inputs import files_in, one_site, refuse
from pvsentry_app.console.terminal import print_json
from pvsentry_site.site import Site
from pvsentry_site.sitefile import parse_site

if TYPE_CHECKING:
    from pvsentry_collector.proposal import Proposal


def check_names(site_id: str, timezone: str | None) -> None:
    """Raise `InputError` unless `--id` and `--timezone` could stand in a site file."""
    parse_site({"site": {"id": site_id, "timezone": timezone or "UTC"}}, "--id or --timezone")


def hand_over(proposal: "Proposal", out: Path | None, *, force: bool, as_json: bool) -> None:
    """Write or print a proposed site file, and give its account on standard error."""
    if out:
        _write(out, proposal.text, force=force)
    if as_json:
        print_json({"site_file": proposal.text, "to_check": proposal.doubts})
    elif not out:
        sys.stdout.buffer.write(proposal.text.encode())  # TOML is UTF-8 in any locale
        sys.stdout.flush()
    written = f"Wrote {out}. " if out else ""
    _say([*proposal.account, f"{written}Lines marked CHECK: {proposal.doubts}."])
    refuse(proposal.errors)


def site_for(
    files: Sequence[Path], site: Path | None, timezone: str | None, pv: Sequence[str]
) -> tuple[Site, list[Path], list[InputError]]:
    """Return a site file's site, or else the one that `init` would propose, after its account.

    Also returns the files to read, and the error of each that the proposal had to leave out.
    """
    if site:
        refuse_hints(site, timezone, pv)
        return one_site(site), list(files), []
    if not files:
        raise InputError("Name an export, or a site file with --site.")
    from pvsentry_collector.proposal import propose  # not needed with a site file

    check_names("my-plant", timezone)
    paths = files_in(files)
    proposal = propose(paths, "my-plant", timezone or None, pv)
    _say([*proposal.account, "To correct any of this, run pvsentry init and edit its site file."])
    usable = [path for path in paths if path not in proposal.refused]
    if not usable:
        refuse(proposal.errors)
    return parse_site(tomllib.loads(proposal.text), "The proposal"), usable, proposal.errors


def refuse_hints(site: Path, timezone: str | None, pv: Sequence[str]) -> None:
    """Raise `InputError` if options that guide a proposal are given beside a site file."""
    if timezone or pv:
        raise InputError(f"--timezone and --pv are for use without --site. Set them in {site}.")


def _write(out: Path, text: str, *, force: bool) -> None:
    try:
        with out.open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{out} exists. Name another file, or add --force.") from None
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}.") from None


def _say(lines: Sequence[str]) -> None:
    print("\n".join(lines), file=sys.stderr)
