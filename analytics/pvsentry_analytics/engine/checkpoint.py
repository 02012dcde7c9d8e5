"""The engine's state as a file: plain arrays and JSON in a NumPy archive."""

import json
import math
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvsentry.errors import PvsentryError
from pvsentry.home import replacing
from pvsentry_analytics.engine.core import State
from pvsentry_analytics.engine.episode import Episode
from pvsentry_analytics.engine.memory import Memory

VERSION = 4
"""Raise it in a release whose detectors remember other things, or key their episodes otherwise.

The scheduled job goes on only from checkpoints of this version. After an upgrade it learns the
plant again, and takes from an earlier checkpoint only the memory of readings that have expired.
"""
UNREADABLE = (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile)
"""What opening a damaged archive can raise."""


def save_state(state: State, path: Path) -> None:
    """Write a checkpoint."""
    arrays = state.memory.arrays
    header = {
        "version": VERSION,
        "arrays": {name: [one.dtype.str, one.shape] for name, one in arrays.items()},
        "ids": state.memory.ids,
        "notes": state.memory.notes,
        "discovered": state.discovered,
        "episodes": {
            key: {asset: asdict(episode) for asset, episode in episodes.items()}
            for key, episodes in state.episodes.items()
        },
    }
    with replacing(path) as file:
        text = np.frombuffer(json.dumps(header).encode(), np.uint8)
        # As one member, because opening each costs more than a small plant's whole memory.
        packed = np.frombuffer(b"".join(one.tobytes() for one in arrays.values()), np.uint8)
        np.savez(file, header=text, packed=packed, allow_pickle=False)


def load_state(path: Path) -> State:
    """Read a checkpoint of any version so far. Raises one of `UNREADABLE` if it is damaged."""
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        header = json.loads(archive["header"].tobytes())
        if header["version"] > VERSION:
            raise PvsentryError(f"{path} was written by a later release. Upgrade pvsentry.")
        if header["version"] == 1:
            arrays = {name: archive[f"arr_{i}"] for i, name in enumerate(header["arrays"])}
        else:
            arrays = _unpack(archive["packed"], header["arrays"])
    episodes = {
        key: {asset: Episode(**fields) for asset, fields in found.items()}
        for key, found in header["episodes"].items()
    }
    return State(Memory(header["ids"], arrays, header["notes"]), episodes, header["discovered"])


def _unpack(packed: NDArray[np.uint8], forms: dict[str, Any]) -> dict[str, NDArray[Any]]:
    arrays, offset = {}, 0
    for name, (dtype, shape) in forms.items():
        arrays[name] = np.frombuffer(packed, dtype, math.prod(shape), offset).reshape(shape).copy()
        offset += arrays[name].nbytes
    return arrays
