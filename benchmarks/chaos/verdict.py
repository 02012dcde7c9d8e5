"""Judging a run by what was stored and what the targets heard."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from benchmarks.chaos.blows import BLINDING
from benchmarks.chaos.plant import Fault, Logger
from benchmarks.chaos.rig import SLOW_SECONDS, TARGETS, Post
from pvsentry_influx.client import Client

# A checkup waits ten seconds for a frozen server, and its result is used until the next one ends.
_NOTICING_SECONDS = 20
# For influxd or `up` to start again, on a busy machine.
_HEALING_SECONDS = 90
_MOMENT = r"(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d) UTC"


@dataclass(frozen=True)
class Struck:
    """A blow, from `start` to `end` in seconds since the epoch."""

    name: str
    start: float
    end: float


def lost_readings(client: Client, logger: Logger) -> int:
    """Count the acknowledged values that are not stored, or are stored as another."""
    stored = {
        (kind, row["asset"], row["time"]): row
        for kind in ("weather", "inverter", "string")
        for row in client.rows(f'SELECT * FROM "{kind}"')
    }
    return sum(
        stored.get(point, {}).get(name) != value
        for point, fields in logger.acknowledged.items()
        for name, value in fields.items()
    )


def judge_messages(
    posts: Sequence[Post], faults: Sequence[Fault], blows: Sequence[Struck], deaths: Sequence[float]
) -> list[dict]:
    """Return a row for each target."""
    rows = []
    for target in TARGETS:
        heard, excused = _without_repeats_after_kills(
            [p for p in posts if p.target == target], deaths
        )
        own = [post for post in heard if " pvsentry on " in post.title]
        news = [post.title for post in heard if post not in own]
        wanted = [_titles(fault) for fault in faults]
        spans = _spans(own)
        blind = [blow for blow in blows if blow.name in BLINDING]
        rows.append(
            {
                "target": target,
                "faults": len(faults),
                "told once and resolved once": sum(
                    [title for title in news if title in pair] == pair for pair in wanted
                ),
                "other incident messages": sum(all(t not in pair for pair in wanted) for t in news),
                "blind spells": len(blind),
                "reported": sum(any(_overlap(blow, span) for span in spans) for blow in blind),
                "self-alerts": len(own),
                "without cause": sum(
                    not any(_overlap(blow, span, _HEALING_SECONDS) for blow in blows)
                    for span in spans
                ),
                "repeated or unresolved": _unpaired(own),
                "repeats after a kill": excused,
            }
        )
    return rows


def is_clean(row: dict) -> bool:
    """Tell whether a target heard exactly what it should have."""
    wrong = ("other incident messages", "without cause", "repeated or unresolved")
    return (
        row["told once and resolved once"] == row["faults"]
        and row["reported"] == row["blind spells"]
        and not any(row[name] for name in wrong)
    )


def beats_while_blind(beats: Sequence[float], blows: Sequence[Struck]) -> int:
    """Count the heartbeats that claimed health during a blind spell."""
    blind = [blow for blow in blows if blow.name in BLINDING]
    return sum(b.start + _NOTICING_SECONDS < beat < b.end for b in blind for beat in beats)


def _titles(fault: Fault) -> list[str]:
    return [
        f"[{state}] string_open on {fault.string} at plant" for state in ("critical", "resolved")
    ]


def _without_repeats_after_kills(
    posts: list[Post], deaths: Sequence[float]
) -> tuple[list[Post], int]:
    """A process that is killed before a target answers cannot know that its message arrived."""
    kept: list[Post] = []
    cut_off: list[Post] = []
    for post in posts:
        same = [one for one in cut_off if _subject(one) == _subject(post)]
        if same:
            cut_off.remove(same[0])
        else:
            kept.append(post)
        answered = post.time + SLOW_SECONDS * (post.target == "slow") + 1
        if any(post.time - 1 <= death <= answered for death in deaths):
            cut_off.append(post)
    return kept, len(posts) - len(kept)


def _subject(post: Post) -> tuple[str, str]:
    since = re.search(f"(?:began at|from) {_MOMENT}", post.body)
    return post.title, since[1] if since and " pvsentry on " in post.title else ""


def _spans(own: Sequence[Post]) -> list[tuple[float, float]]:
    """Return from when to when pvsentry said that it was blind."""
    found = (re.search(f"from {_MOMENT} to {_MOMENT}", post.body) for post in own)
    return [(_seconds(span[1]), _seconds(span[2])) for span in found if span]


def _unpaired(own: Sequence[Post]) -> int:
    opened = Counter(_subject(p)[1] for p in own if not p.title.startswith("[resolved]"))
    closed = Counter(_subject(p)[1] for p in own if p.title.startswith("[resolved]"))
    return len(own) - len(set(map(_subject, own))) + len(opened.keys() - closed.keys())


def _overlap(blow: Struck, span: tuple[float, float], slack: float = 0) -> bool:
    return span[0] <= blow.end + slack and blow.start <= span[1] + 1


def _seconds(text: str) -> float:
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()
