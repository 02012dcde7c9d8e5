"""From JSON documents to readings, as a source's `fields` say."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

from pvsentry.errors import InputError
from pvsentry.times import DAY, from_datetime, now
from pvsentry_collector.feed import Batch, Reading
from pvsentry_collector.spool import Reject
from pvsentry_site.site import Site
from pvsentry_site.sources.base import Binding
from pvsentry_site.sources.messages import MessageField, MessageSource

MAX_MESSAGE_BYTES = 5 * 2**20
MAX_UNLISTED_ASSETS = 20_000
_MAX_PATH_STEPS = 32
_MAX_NAME_CHARACTERS = 300
_EARLIEST = from_datetime(datetime(2000, 1, 1, tzinfo=UTC))
_NUMBER = re.compile(r"[+-]?(\d++(\.\d*+)?|\.\d++)([eE][+-]?\d+)?", re.ASCII)
_NO_READING = {"", "nan", "null", "none", "n/a", "na", "unknown", "unavailable"}
_SWITCH = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}
_TIME_KEYS = ("time", "timestamp")
_ABSENT = object()


class Mapper:
    """Turns one source's messages into readings. A bad value costs only itself."""

    def __init__(self, source: MessageSource, site: Site) -> None:
        self._source = source
        self._assets = site.assets
        self._zone = ZoneInfo(source.timezone or site.info.timezone)
        self._bindings: dict[tuple[str, str | None, str | None], Binding | str] = {}
        self._unlisted: dict[str, str] = {}
        self._heard: set[tuple[str, str | None]] = set()

    def add_document(
        self, batch: Batch, document: Any, arrived: int | None, names: Mapping[str, str]
    ) -> None:
        """Add a document's readings, or raise `InputError` if it is not what the source expects.

        `arrived` stamps records that have no time; with None they are passed over. `names` may
        give the asset and the channel.
        """
        source = self._source
        for path, expected in source.require.items():
            if (found := look_up(document, path)) != expected:
                actual = "absent" if found is _ABSENT else _spelt(found)
                raise InputError(f"{path} is {actual}, and not {_spelt(expected)}.")
        records = look_up(document, source.records or "")
        if records is _ABSENT:
            raise InputError(f"it has no '{source.records}'. Correct records.")
        if not source.fields and isinstance(records, dict):
            records = records.get("readings", records)
        for record in records if isinstance(records, list) else [records]:
            try:
                self._add_record(batch, record, arrived, names)
            except InputError as error:
                batch.rejects.append(Reject(str(error), _spelt(record, 4000)))

    def add_values(
        self,
        batch: Batch,
        instant: int,
        values: Mapping[str, Any],
        asset: str | None,
        kind: str | None = None,
    ) -> None:
        """Add values by their field's path or, without `fields`, by their channel's name."""
        fields = self._source.fields
        for key, raw in values.items():
            if fields and key not in fields:
                continue
            try:
                binding, number = self._bind(key, asset, kind), _number(raw)
                if self._source.ignores(
                    fields[key].input if fields else None, binding.series.channel
                ):
                    continue
                if number is None or (fields and number in fields[key].missing):
                    continue
                if not math.isfinite(value := binding.convert(number)):
                    raise InputError("the number is too large.")
                batch.readings.append(Reading(instant, binding.series, value))
            except InputError as error:
                text = _spelt({"time": instant, "asset": asset, key: raw}, 4000)
                batch.rejects.append(Reject(f"{_spelt(key)}: {error}", text))

    def _add_record(
        self, batch: Batch, record: Any, arrived: int | None, names: Mapping[str, str]
    ) -> None:
        source = self._source
        stamp = self._stamp(record)
        instant = arrived if stamp is None else self._instant(stamp)
        if instant is None:
            return
        asset = names.get("asset")
        if source.asset_field:
            asset = _asset_in(record, source.asset_field)
        elif (
            not (asset or (source.fields and source.asset))
            and look_up(record, "asset") is not _ABSENT
        ):
            asset = _asset_in(record, "asset")
        values = self._values(record, names.get("channel"))
        self.add_values(batch, instant, values | self._zeros(record, values, asset), asset)

    def _zeros(self, record: Any, values: Mapping[str, Any], asset: str | None) -> dict[str, int]:
        """Return the values that a stopped device leaves out, for the inputs that it really has."""
        zeros = {}
        for path, field in self._source.fields.items():
            if not field.zero_if:
                continue
            if values.get(path) is not None:
                self._heard.add((path, asset))
                continue
            flag = look_up(record, field.zero_if)
            part = field.input and self._source.part_name(field.input)
            exists = not part or part in self._assets or (path, asset) in self._heard
            if exists and isinstance(flag, int | float) and flag:
                zeros[path] = 0
        return zeros

    def _values(self, record: Any, channel: str | None) -> dict[str, Any]:
        source = self._source
        if channel is not None:
            return {channel: record.get("value", record) if isinstance(record, dict) else record}
        if source.fields:
            found = {path: look_up(record, path) for path in source.fields}
            if all(value is _ABSENT for value in found.values()) and not source.require:
                raise InputError("it has none of the fields. Check their paths.")
            return {path: value for path, value in found.items() if value is not _ABSENT}
        if not isinstance(record, dict):
            raise InputError("it names no channel. Send a JSON object, or set fields.")
        if "channel" in record and "value" in record:
            return {str(record["channel"]): record["value"]}
        others = {"asset", source.asset_field, source.time, *_TIME_KEYS, *source.require}
        return {key: value for key, value in record.items() if key not in others}

    def _stamp(self, record: Any) -> Any:
        if path := self._source.time:
            if (stamp := look_up(record, path)) in (_ABSENT, None):
                raise InputError(f"it has no '{path}'. Correct time.")
            return stamp
        if isinstance(record, dict) and path is None:
            return next((record[key] for key in _TIME_KEYS if key in record), None)
        return None

    def _instant(self, stamp: Any) -> int:
        """Read ISO 8601, or an epoch time in s, ms, µs or ns: from 2000 on, the size tells which."""
        with suppress(InputError):
            if (number := _number(stamp)) is not None and 0 < number < 1e19:
                unit = next(unit for unit in (1, 1e3, 1e6, 1e9) if number / unit < 1e10)
                return credible_time(round(number / unit * 1000))
        try:
            moment = datetime.fromisoformat(stamp.strip())
        except (ValueError, AttributeError):
            raise InputError(
                f"{_spelt(stamp)} is not a time from 2000 to tomorrow. "
                "Send ISO 8601 or an epoch time."
            ) from None
        first, second = (from_datetime(moment.replace(fold=f), self._zone) for f in (0, 1))
        # In the hour that daylight saving repeats, a live message is about the nearer one.
        return credible_time(min(first, second, key=lambda instant: abs(instant - now())))

    def _bind(self, key: str, asset: str | None, kind: str | None) -> Binding:
        # Errors are remembered too: finding the nearest valid name is slow, and senders repeat.
        if max(len(key), len(asset or "")) > _MAX_NAME_CHARACTERS:
            raise InputError(f"a name is over {_MAX_NAME_CHARACTERS} characters long.")
        if (known := self._bindings.get((key, asset, kind))) is None:
            try:
                known = self._resolve(key, asset, kind)
            except InputError as error:
                known = str(error)
            if len(self._bindings) > 10 * MAX_UNLISTED_ASSETS:
                self._bindings.clear()
            self._bindings[key, asset, kind] = known
        if isinstance(known, str):
            raise InputError(known)
        return known

    def _resolve(self, key: str, asset: str | None, kind: str | None) -> Binding:
        if (target := self._source.fields.get(key)) is None:
            owner, _, channel = key.rpartition(".")
            target = MessageField.model_construct(channel=channel.lower(), asset=owner or None)
        if kind and not (target.asset_kind or target.input):
            target = target.model_copy(update={"asset_kind": kind})
        binding = self._source.bind(target, self._assets, asset)
        found_kind, name, _ = binding.series
        if name not in self._assets:
            if name not in self._unlisted and len(self._unlisted) >= MAX_UNLISTED_ASSETS:
                raise InputError(f"over {MAX_UNLISTED_ASSETS:,} assets are not in the site file.")
            if self._unlisted.setdefault(name, found_kind) != found_kind:
                raise InputError(f"'{name}' came as kind {self._unlisted[name]} before.")
        return binding


def parse_json(payload: bytes) -> Any:
    """Return a JSON document, or raise `InputError`."""
    try:
        return json.loads(payload)
    except ValueError as error:
        raise InputError(f"it is not JSON: {str(error)[:100]}.") from None
    except RecursionError:
        raise InputError("it nests too deeply.") from None


def look_up(document: Any, path: str) -> Any:
    """Return the value at a dotted path. Numbers index lists, and keys may themselves hold dots."""
    steps = path.split(".", _MAX_PATH_STEPS) if path else []
    while steps:
        for key, used in _keys(document, steps):
            document, steps = document[key], steps[used:]
            break
        else:
            return _ABSENT
    return document


def credible_time(instant: int) -> int:
    """Refuse the time of a clock that was never set, or one in the wrong unit."""
    if not _EARLIEST <= instant <= now() + DAY:
        raise InputError(
            "its time is not from 2000 to tomorrow. Check the sender's clock, and the precision."
        )
    return instant


def _keys(document: Any, steps: list[str]) -> Iterator[tuple[str | int, int]]:
    if isinstance(document, dict):
        keys = ((".".join(steps[:used]), used) for used in range(1, len(steps) + 1))
        yield from ((key, used) for key, used in keys if key in document)
    elif isinstance(document, list) and steps[0].isdecimal() and int(steps[0]) < len(document):
        yield int(steps[0]), 1


def _asset_in(record: Any, path: str) -> str:
    name = look_up(record, path)
    if isinstance(name, bool) or not isinstance(name, str | int):
        raise InputError(f"its '{path}' does not name an asset.")
    return str(name)


def _number(raw: Any) -> float | None:
    if isinstance(raw, str):
        text = raw.strip().lower()
        if text in _NO_READING:
            return None
        raw = float(text) if _NUMBER.fullmatch(text) else _SWITCH.get(text, raw)
    if raw is None or (isinstance(raw, float) and math.isnan(raw)):
        return None
    if not isinstance(raw, int | float) or abs(raw) > 1e300:
        raise InputError(f"{_spelt(raw)} is not a number.")
    return float(raw)


def _spelt(value: Any, limit: int = 80) -> str:
    try:
        return json.dumps(value)[:limit]
    except RecursionError:
        return "..."
