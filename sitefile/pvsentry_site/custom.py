"""The tables in which a site adds its own channels, causes, rules, detectors and models."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, JsonValue, model_validator

from pvsentry.assets import Asset
from pvsentry.channels import CHANNELS, CUSTOM_PREFIX, is_custom_channel
from pvsentry.errors import InputError, suggest
from pvsentry.faults import Severity
from pvsentry.settings import AssetKind, Duration, Identifier, Table

CUSTOM_RULE = "custom_rule"
MAX_CHECKS = 200
"""The most entries in each of a site's `rules`, `detectors`, `models`, `channels` and `causes`."""


def _check_channel_name(name: str) -> str:
    if not is_custom_channel(name):
        raise InputError(
            f"the name of a channel of your own is '{CUSTOM_PREFIX}' and up to 60 lower-case "
            f"letters, digits and '_', like {CUSTOM_PREFIX}fan_speed. Rename it."
        )
    return name


def _check_cause_code(code: str) -> str:
    if not (code.isascii() and code.isidentifier() and code.islower() and len(code) <= 40):
        raise InputError(
            "a cause is named by up to 40 lower-case letters, digits and '_', like bird_droppings. "
            "Rename it."
        )
    if code in {"false", "equipment", "environment", "grid", "data", "structure"}:
        raise InputError(f"'{code}' already has another meaning. Rename the cause.")
    return code


def _check_line(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise InputError("must be one line of text, and not empty.")
    return text.strip()


ChannelName = Annotated[str, AfterValidator(_check_channel_name)]
CauseCode = Annotated[str, AfterValidator(_check_cause_code)]
Name = Annotated[str, Field(max_length=100), AfterValidator(_check_line)]
Sentence = Annotated[str, Field(max_length=500), AfterValidator(_check_line)]


class CustomChannel(Table):
    """One `[channels.<name>]` table. `unit` is only shown; it converts nothing."""

    unit: str = Field("", max_length=20)


class Cause(Table):
    """One `[causes.<code>]` table: a fault code that only this site has."""

    category: Literal["equipment", "structure", "environment", "grid", "data"] = "equipment"
    severity: Severity = "warning"
    meaning: Sentence = "A cause that this site has declared"
    action: Sentence = "Inspect the asset"


class Check(Table):
    """What rules, detectors and models share: where they apply, and the incident that they raise.

    An incident opens after `hold` of evidence and closes after `clear` of contrary evidence.
    `severity` and `action` default to those of the `fault`.
    """

    name: Name
    assets: list[Identifier] = Field(default_factory=list)
    kind: AssetKind | None = None
    daylight_only: bool = False
    hold: Duration = timedelta(minutes=15)
    clear: Duration | None = None
    fault: str = CUSTOM_RULE
    severity: Severity | None = None
    action: Sentence | None = None
    enabled: bool = True

    def applies_to(self, asset: str, kind: str) -> bool:
        """Return whether this check judges an asset."""
        return self.kind in (None, kind) and (not self.assets or asset in self.assets)

    def fault_codes(self) -> dict[str, str]:
        """Return the fault codes that it names, by their key in the site file."""
        return {"fault": self.fault}


class Rule(Check):
    """One `[[rules]]` table: limits on a channel, in that channel's unit."""

    channel: str
    below: float | None = None
    above: float | None = None

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.below is None and self.above is None:
            raise InputError("a rule needs a limit. Add below or above.")
        if self.below is not None and self.above is not None and self.below >= self.above:
            raise InputError(
                "every reading is either below or above these limits. "
                "Make below the lower one and above the upper."
            )
        return self


class Plugin(Check):
    """One `[[detectors]]` table. `name` is an entry point in the group `pvsentry.detectors`."""

    options: dict[str, JsonValue] = Field(default_factory=dict)
    timeout: Duration = Field(
        timedelta(seconds=30), ge=timedelta(seconds=1), le=timedelta(minutes=10)
    )


class Model(Check):
    """One `[[models]]` table: a file from `pvsentry train`, applied to every step.

    `columns` gives the channel for each column of the training table that is not named after one,
    and `labels` the fault code for each label that is not one.
    """

    file: str
    daylight_only: bool = True  # few training tables have nights, which look like any loss
    columns: dict[str, str] = Field(default_factory=dict)
    labels: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _named_after_its_file(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(given.get("file"), str):
            return {"name": given["file"][-100:]} | given
        return given

    def fault_codes(self) -> dict[str, str]:
        """See `Check`."""
        return super().fault_codes() | {f"labels.{k}": v for k, v in self.labels.items()}


def check_channel(name: str, kinds: set[str], declared: Mapping[str, CustomChannel]) -> None:
    """Raise `InputError` unless a channel is declared, or is built in for each of the `kinds`.

    With no `kinds`, any one kind that has it will do.
    """
    if name in declared:
        return
    if is_custom_channel(name):
        advice = f" {suggest(name, declared)}" if declared else ""
        raise InputError(f"the channel '{name}' is not declared. Add [channels.{name}].{advice}")
    known = {one for channels in CHANNELS.values() for one in channels}
    if name not in known:
        raise InputError(
            f"'{name}' is not a channel. {suggest(name, [*known, *declared])} "
            f"One of your own is declared as [channels.{CUSTOM_PREFIX}<name>]."
        )
    if lacking := sorted(kind for kind in kinds if name not in CHANNELS[kind]):
        having = " or ".join(kind for kind in CHANNELS if name in CHANNELS[kind])
        raise InputError(
            f"'{name}' is not a channel of kind {lacking[0]}. Name assets of kind {having}."
        )


@contextmanager
def at_key(key: str) -> Iterator[None]:
    """Put a key of the site file before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}{error}") from None


def check_entry(
    check: Check,
    assets: Mapping[str, Asset],
    may_have: Callable[[str], bool],
    faults: Collection[str],
    channels: Mapping[str, CustomChannel],
) -> None:
    """Raise `InputError`, starting with the key, for an unknown asset, fault code or channel."""
    for asset in check.assets:
        if not may_have(asset):
            raise InputError(f"assets: no asset '{asset}'. {suggest(asset, assets)}")
    kinds = {assets[asset].kind for asset in check.assets if asset in assets}
    if check.kind and kinds - {check.kind}:
        raise InputError(f"kind: not all of its assets are of kind {check.kind}. Remove kind.")
    for key, code in check.fault_codes().items():
        if code not in faults:
            raise InputError(
                f"{key}: '{code}' is not a fault code. {suggest(code, faults)} "
                f"To add it, write [causes.{code}]."
            )
    if isinstance(check, Rule):
        with at_key("channel: "):
            check_channel(check.channel, {check.kind} if check.kind else kinds, channels)
