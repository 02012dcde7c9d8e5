"""What the engine carries from one day to the next."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvsentry_analytics.engine.layout import Group
from pvsentry_analytics.nanops import Floats, all_unknown, any_unknown

HISTORY_DAYS = 21  # the length of a history of daily values; empirical


_DECLARED: set[str] = set()


@dataclass(frozen=True, eq=False)
class StateArray:
    """An array of `shape` × assets that outlives the day. It is NaN until something is learned."""

    name: str
    meaning: str
    shape: tuple[int, ...]
    dtype: type

    def of(self, variant: str, *shape: int) -> "StateArray":
        """Return the array of this meaning for one channel or cause, with any shape of its own."""
        return _variant(self, variant, shape)


@lru_cache(maxsize=1024)
def _variant(what: StateArray, variant: str, shape: tuple[int, ...]) -> StateArray:
    return StateArray(f"{what.name}.{variant}", what.meaning, shape or what.shape, what.dtype)


def state_array(name: str, meaning: str, *shape: int, dtype: type = np.float32) -> StateArray:
    """Declare an array, once, in the module that owns it. Only that module may change it.

    `name` is its key in checkpoints: give a new one to an array whose meaning changes.
    """
    if name in _DECLARED:
        raise ValueError(f"{name} is already declared")
    _DECLARED.add(name)
    return StateArray(name, meaning, shape, dtype)


@dataclass(frozen=True)
class StateNote:
    """A JSON object that outlives the day, for what does not fit an array."""

    name: str
    meaning: str

    def of(self, variant: str) -> "StateNote":
        """Return the note of this meaning for one channel."""
        return StateNote(f"{self.name}.{variant}", self.meaning)


def state_note(name: str, meaning: str) -> StateNote:
    """Declare a note, once, in the module that owns it."""
    state_array(f"note.{name}", meaning)
    return StateNote(name, meaning)


@dataclass
class Memory:
    """Arrays whose last axis is the assets of one kind, and `notes` of plain JSON.

    An array is NaN until something is learned, also for an asset that joins the site later.
    """

    ids: dict[str, list[str]] = field(default_factory=dict)
    arrays: dict[str, Floats] = field(default_factory=dict)
    notes: dict[str, Any] = field(default_factory=dict)

    def array(self, group: Group, what: StateArray) -> Floats:
        """Return a group's array. Change it in place to learn."""
        key, full = f"{group.kind}/{what.name}", (*what.shape, len(group.ids))
        if key not in self.arrays or self.arrays[key].shape != full:
            self.arrays[key] = np.full(full, np.nan, what.dtype)
        return self.arrays[key]

    def align(self, groups: Mapping[str, Group], predecessors: Mapping[str, str]) -> None:
        """Rearrange the columns to follow the assets in service.

        An asset with no column of its own takes its predecessor's. Those that are left over are
        kept under the kind `retired.<kind>`, for an asset that returns or is replaced later.
        """
        for kind, group in groups.items():
            if self.ids.setdefault(kind, []) == group.ids:
                continue
            retired = f"retired.{kind}"
            ids = [*self.ids[kind], *self.ids.get(retired, ())]
            before = {name: index for index, name in enumerate(ids)}
            sources = [
                before.get(name, before.get(predecessors.get(name, ""), -1)) for name in group.ids
            ]
            left = sorted(set(range(len(ids))) - set(sources))
            for key in [key for key in self.arrays if key.startswith(f"{kind}/")]:
                old, kept = self.arrays[key], self.arrays.pop(f"retired.{key}", None)
                pool = np.full((*old.shape[:-1], len(ids) + 1), np.nan, old.dtype)
                pool[..., : old.shape[-1]] = old
                if kept is not None and kept.shape[:-1] == old.shape[:-1]:
                    pool[..., old.shape[-1] : -1] = kept
                self.arrays[key] = pool[..., sources]
                # The last hours' readings would be stale by the time they were wanted.
                if left and "/tail." not in key:
                    self.arrays[f"retired.{key}"] = pool[..., left]
            self.ids[kind], self.ids[retired] = group.ids, [ids[index] for index in left]


def push(history: Floats, today: Floats) -> None:
    """Put today's values at the front of a history, newest first, wherever there is one."""
    if not any_unknown(today):
        advance(history, today)
    elif not all_unknown(today):
        known = today == today
        history[1:] = np.where(known, history[:-1], history[1:])
        np.copyto(history[0], today, where=known)


def advance(calendar: Floats, today: ArrayLike) -> None:
    """Shift a record of one row a day by a day, whether or not today has a value."""
    calendar[1:] = calendar[:-1]
    calendar[0] = today
