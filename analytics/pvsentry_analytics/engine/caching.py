"""Decorators that compute a function once for as long as its answer holds.

Its arguments are positional, and nobody changes its result in place.
"""

from collections.abc import Callable, Hashable
from functools import wraps
from operator import attrgetter
from typing import Any, TypeVar, cast

_F = TypeVar("_F", bound=Callable[..., Any])
_MISSING = object()


def cached_per_readings(function: _F) -> _F:
    """Cache a function of a day until some of that day's readings are distrusted."""
    return _cached(function, attrgetter("readings_cache"))


def cached_per_day(function: _F) -> _F:
    """Cache a function of a day whose result no finding of that day can change."""
    return _cached(function, attrgetter("day_cache"))


def cached_per_site(function: _F) -> _F:
    """Cache a function of a day or group of assets until the site file changes the plant."""
    return _cached(function, attrgetter("site_cache"))


def _cached(function: _F, store: Callable[[Any], dict[Hashable, Any]]) -> _F:
    @wraps(function)
    def remembered(owner: Any, *args: Hashable) -> Any:
        found = store(owner).get((function, args), _MISSING)
        if found is _MISSING:
            found = store(owner)[function, args] = function(owner, *args)
        return found

    return cast(_F, remembered)
