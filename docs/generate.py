"""Rewrite the tables in the docs that come from the code. `make generate` runs it."""

import re
from collections.abc import Iterable
from pathlib import Path

from pvsentry.channels import CHANNELS
from pvsentry.faults import FAULTS
from pvsentry.thresholds import Threshold, all_thresholds

PAGES = [Path(__file__).parent / name for name in ("faults.md", "site-file.md")]
_SECTION = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def _table(heading: str, rows: Iterable[Iterable[str]]) -> str:
    rule = "|---" * (heading.count("|") + 1)
    return f"| {heading} |\n{rule}|\n" + "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _default(threshold: Threshold) -> str:
    if threshold.unit != "s":
        return f"{threshold.default:g} {threshold.unit.replace('fraction', '')}".strip()
    spans = {"d": 86400, "h": 3600, "min": 60, "s": 1}
    unit = next(unit for unit, seconds in spans.items() if threshold.default % seconds == 0)
    return f'`"{threshold.default / spans[unit]:g}{unit}"`'


def _tables() -> dict[str, str]:
    faults = (
        (f"`{f.code}`", f.category, f.severity, f.meaning, f.sensors, f.action)
        for f in FAULTS.values()
    )
    channels = (
        (
            f"`{kind}`",
            ", ".join(f"`{c.name}`" + (f" ({c.unit})" if c.unit else "") for c in own.values()),
        )
        for kind, own in CHANNELS.items()
    )
    thresholds = ((f"`{t.name}`", _default(t), t.meaning) for t in all_thresholds().values())
    return {
        "faults": _table("Code | Category | Severity | Meaning | Sensors | Action", faults),
        "channels": _table("Kind | Channels", channels),
        "thresholds": _table("Name | Default | Meaning", thresholds),
    }


def refreshed(text: str) -> str:
    """Return a page with its generated tables up to date."""
    return _SECTION.sub(lambda match: match[1] + _tables()[match[2]] + match[3], text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(refreshed(page.read_text("utf-8")), "utf-8")
