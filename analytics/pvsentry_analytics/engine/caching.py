"""Decorators that compute a function once for as long as its answer holds.

Its arguments are positional, and nobody changes its result in place.
"""

from collections.abc import Callable, Hashable
from functools import wraps
from operator import attrgetter
from typing import Any, TypeVar, cast

_F = TypeVar("_F", bound=Callable[..., Any])
_MISSING = object()


def model(function: _F) -> _F:
    """For a function of a day: it is computed again only after readings have been distrusted."""
    return _cached(function, attrgetter("models"))


def settled(function: _F) -> _F:
    """For a function of a day that no finding of that day can change."""
    return _cached(function, attrgetter("settled"))


def fixed(function: _F) -> _F:
    """For a function of a day, panel or group that depends only on the site file and its assets."""
    return _cached(function, attrgetter("fixed"))


def _cached(function: _F, store: Callable[[Any], dict[Hashable, Any]]) -> _F:
    @wraps(function)
    def remembered(owner: Any, *args: Hashable) -> Any:
        found = store(owner).get((function, args), _MISSING)
        if found is _MISSING:
            found = store(owner)[function, args] = function(owner, *args)
        return found

    return cast(_F, remembered)
