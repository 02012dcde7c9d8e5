"""Decorators that compute a function once for as long as its answer holds.

Its arguments are positional, and nobody changes its result in place.
"""

from collections.abc import Callable, Hashable
from functools import wraps
from operator import attrgetter
from typing import Any, TypeVar, cast

_F = TypeVar("_F", bound=Callable[..., Any])
_MISSING = object()


def cached_in(store: Callable[[Any], dict[Hashable, Any]]) -> Callable[[_F], _F]:
    """Cache a function in the dict that `store` returns for its first argument."""

    def decorate(function: _F) -> _F:
        @wraps(function)
        def remembered(owner: Any, *args: Hashable) -> Any:
            found = store(owner).get(key := (function, args) if args else function, _MISSING)
            if found is _MISSING:
                found = store(owner)[key] = function(owner, *args)
            return found

        return cast(_F, remembered)

    return decorate


cached_per_readings = cached_in(attrgetter("readings_cache"))
"""Cache a function of a day until some of that day's readings are distrusted."""
cached_per_day = cached_in(attrgetter("day_cache"))
"""Cache a function of a day whose result no finding of that day can change."""
cached_per_site = cached_in(attrgetter("site_cache"))
"""Cache a function of a day or group of assets until the site file changes the plant."""
