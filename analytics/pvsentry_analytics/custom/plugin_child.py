"""The program in which a plug-in detector runs. It is started as a script by `plugin_host`.

The first line of input is the parent's `sys.path`. Each request is then a line of JSON followed by
the readings as float64, and each reply is a line of JSON. What the plug-in prints goes to stderr.
"""

import faulthandler
import json
import os
import signal
import sys
import traceback
from collections.abc import Mapping
from importlib.metadata import EntryPoint
from pathlib import Path
from typing import Any, BinaryIO

_KEYS = {"present", "summary", "confidence", "evidence"}
_MOST_TEXT = 500  # characters of a summary or an error
_MOST_EVIDENCE, _MOST_MEMORY = 10_000, 1_000_000  # characters of JSON
_GRACE_SECONDS = 10  # beyond its timeout, after which it ends itself in case the parent has gone


class WrongResult(Exception):
    """The plug-in returned something that the interface does not allow."""


def main(target: str) -> None:
    """Answer requests until the parent closes the pipe."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    sys.path[:] = json.loads(requests.readline())
    import pandas  # noqa: F401 (loaded before the plug-in's time starts)

    print("{}", file=replies, flush=True)
    while line := requests.readline():
        header = json.loads(line)
        readings = _readings(header, requests)
        faulthandler.dump_traceback_later(header["limit"] + _GRACE_SECONDS, exit=True)
        reply = _reply(target, readings, header["context"])
        faulthandler.cancel_dump_traceback_later()
        sys.stdout.flush()
        print(json.dumps(reply), file=replies, flush=True)


def _readings(header: dict[str, Any], requests: BinaryIO) -> Any:
    import numpy as np
    import pandas as pd

    times = pd.to_datetime(header["times"], unit="ms", utc=True).rename("time")
    values = np.frombuffer(requests.read(8 * len(times) * len(header["columns"])))
    index = times.tz_convert(header["context"]["site"]["timezone"])
    return pd.DataFrame(values.reshape(-1, len(times)).T.copy(), index, header["columns"])


def _reply(target: str, readings: Any, context: dict[str, Any]) -> dict[str, Any]:
    try:
        index = readings.index
        results = EntryPoint("", target, "").load()(readings, context)
        if not isinstance(results, Mapping):
            raise WrongResult(f"it returned a {type(results).__name__}. Return a dict by asset id.")
        return {
            "results": {str(asset): _checked(asset, one, index) for asset, one in results.items()},
            "memory": _as_json(context["memory"], "its memory", _MOST_MEMORY),
        }
    except WrongResult as error:
        return {"error": str(error)}
    except (Exception, SystemExit) as error:  # noqa: BLE001 (it is reported to the parent)
        frames = traceback.extract_tb(error.__traceback__)[1:]
        own = [frame for frame in frames if frame.filename == frames[0].filename]
        place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
        return {"error": f"{type(error).__name__}: {str(error)[:_MOST_TEXT]}{place}"}


def _checked(asset: object, result: Any, index: Any) -> dict[str, Any]:
    """Return one asset's result as JSON, with `present` as 1, -1 or 0 for each step."""
    import pandas as pd

    where = f"its result for {asset!r}"
    if not isinstance(result, Mapping) or not {"present", "summary"} <= result.keys() <= _KEYS:
        raise WrongResult(
            f"{where} must be a dict with 'present' and 'summary'. "
            "It may also have 'confidence' and 'evidence', and nothing else."
        )
    try:
        present = result["present"]
        if isinstance(present, pd.Series) and not present.index.isin(index).all():
            raise ValueError
        steps = pd.Series(present, index).astype("boolean").astype("Int8")
    except (TypeError, ValueError):
        raise WrongResult(
            f"{where} has a wrong 'present'. Give True, False or NA at the times of the readings."
        ) from None
    if not 0 <= (confidence := float(result.get("confidence", 1))) <= 1:
        raise WrongResult(f"{where} has a confidence of {confidence}. Give one from 0 to 1.")
    return {
        "present": (2 * steps - 1).fillna(0).tolist(),
        "summary": " ".join(str(result["summary"]).split())[:_MOST_TEXT],
        "confidence": confidence,
        "evidence": _as_json(
            result.get("evidence", {}), f"the evidence in {where}", _MOST_EVIDENCE
        ),
    }


def _as_json(value: Any, what: str, most: int) -> Any:
    try:
        text = json.dumps(dict(value), default=lambda one: one.tolist())
    except (AttributeError, TypeError, ValueError):
        raise WrongResult(f"{what} must be a dict of numbers, text, lists and dicts.") from None
    if len(text) > most:
        raise WrongResult(f"{what} is over {most:,} characters as JSON. Keep less.")
    return json.loads(text)


if __name__ == "__main__":
    main(sys.argv[1])
