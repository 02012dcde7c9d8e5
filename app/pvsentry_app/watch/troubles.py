"""The ways in which pvsentry itself can fail, and the words for each."""

from collections.abc import Sequence
from dataclasses import dataclass

from pvsentry.faults import Severity


@dataclass(frozen=True)
class Kind:
    """`headline` and `recovery` hold no secret and no name, since `/readyz` shows them to anyone.

    `hides` are the kinds that this one causes, or makes it impossible to know about.
    """

    headline: str
    recovery: str
    action: str
    severity: Severity = "critical"
    hides: tuple[str, ...] = ()


_KNOWN_FROM_THE_DATABASE = ("analysis", "notify", "collector")
KINDS = {
    "disk_full": Kind(
        "the disk is full",
        "the disk has room again",
        "Free some space. Until then readings are refused, and no fault is found.",
        hides=("disk_low", "database", *_KNOWN_FROM_THE_DATABASE),
    ),
    "disk_low": Kind(
        "the disk is nearly full",
        "the disk is no longer nearly full",
        "Free some space, or set PVSENTRY_KEEP_RAW_DAYS.",
        "warning",
    ),
    "database": Kind(
        "the database is not working",
        "the database works again",
        "Check InfluxDB. Until it is back no fault is found, and readings wait in the spool.",
        hides=_KNOWN_FROM_THE_DATABASE,
    ),
    "analysis": Kind(
        "the analysis is not working",
        "the analysis works again",
        "Read the log. Until the cause is fixed, faults may be missed.",
    ),
    "notify": Kind(
        "notifications are not getting through",
        "notifications get through again",
        "Check the target with pvsentry notify-test.",
        "warning",
    ),
    "collector": Kind(
        "the collector is not working",
        "the collector works again",
        "Read the collector's log. Until the cause is fixed, readings may be lost.",
    ),
    "site_file": Kind(
        "an edited site file was refused",
        "the site file is accepted",
        "Correct the file. Its last good version stays in use until pvsentry is restarted.",
        "warning",
    ),
    "routes_file": Kind(
        "an edit of the routes file was refused",
        "the routes file is accepted",
        "Correct the file. The last good routes stay in use, but a restart would be refused.",
        "warning",
    ),
    "new_site_file": Kind(
        "a site file does not load",
        "the site file loads",
        "Correct the file. Until then its site is not watched. The other sites are.",
        "warning",
    ),
    "stopped": Kind(
        "it is not running",
        "it was not running, and is back",
        "It was killed or crashed, or the machine went down.",
    ),
}


@dataclass(frozen=True)
class Trouble:
    """Something that is wrong now.

    Attributes:
        subject: The site or file, if it concerns only one.
        wait: Milliseconds more than usual that it must last before anyone is told.
        unready: Whether it fails `/readyz` and withholds the heartbeat.
    """

    kind: str
    detail: str
    subject: str = ""
    wait: int = 0
    unready: bool = True


@dataclass(frozen=True)
class Health:
    """The result of one checkup. `analysed` is when the latest analysis of any site ended."""

    troubles: Sequence[Trouble] = ()
    analysed: int = 0

    @property
    def is_ready(self) -> bool:
        """Whether a fault would be found and sent."""
        return not any(trouble.unready for trouble in self.troubles)

    @property
    def hidden(self) -> set[str]:
        """The kinds of trouble about which this checkup says nothing."""
        return {kind for trouble in self.troubles for kind in KINDS[trouble.kind].hides}

    @property
    def headlines(self) -> list[str]:
        """What is wrong, fit to be shown to anyone."""
        return list(dict.fromkeys(KINDS[trouble.kind].headline for trouble in self.troubles))
