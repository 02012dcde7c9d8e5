"""Models that are trained on first use, and kept in memory and under `PVSENTRY_HOME`."""

import hashlib
import logging
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import lru_cache, wraps
from importlib.metadata import version
from pathlib import Path
from typing import ParamSpec, cast

from pvsentry.errors import InputError
from pvsentry.home import state_folder
from pvsentry_analytics.classifiers.common import storage, trees
from pvsentry_analytics.classifiers.common.classifier import Classifier

log = logging.getLogger(__name__)
_P = ParamSpec("_P")
_RECIPES = 5  # raise it when features, training or the files change between releases


def cached(train: Callable[_P, Classifier]) -> Callable[_P, Classifier]:
    """Wrap a seeded training function, whose arguments are hashable and have a stable `repr`."""
    name = train.__module__.removesuffix(".training").rpartition(".")[2]

    @lru_cache(maxsize=32)
    def obtain(*arguments: Hashable, **options: Hashable) -> Classifier:
        recipe = (arguments, options, _RECIPES, version("pvsentry"), version("scikit-learn"))
        file = f"{name}-{hashlib.sha256(repr(recipe).encode()).hexdigest()[:16]}"
        if model := _stored(f"{file}.npz", trees.load) or _stored(f"{file}.skops", storage.load):
            return model
        log.debug("Training the %s classifier", name)
        model = train(*arguments, **options)  # type: ignore[arg-type]
        plain = trees.as_trees(model)
        with suppress(InputError, OSError):  # a read-only home only costs the training next time
            if plain:
                trees.save(plain, state_folder("classifiers") / f"{file}.npz")
            else:
                storage.save(model, state_folder("classifiers") / f"{file}.skops")
        return plain or model

    return cast("Callable[_P, Classifier]", wraps(train)(obtain))


def _stored(file: str, load: Callable[[Path], Classifier]) -> Classifier | None:
    try:
        path = state_folder("classifiers") / file
        if not path.exists():
            return None
    except (InputError, OSError):
        return None
    try:
        return load(path)
    except InputError as error:
        log.debug("%s", error)
        log.warning("%s is damaged or foreign. Training it again.", path)
        return None
