"""Model files. They are skops archives, never pickles, and only listed types are ever built."""

import zipfile
from dataclasses import fields
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from pvsentry.errors import InputError
from pvsentry.home import replacing
from pvsentry_analytics.classifiers.common.classifier import Classifier, Domain, Stage

FORMAT = "pvsentry-classifier"
VERSION = 1
_MOST_BYTES = 500 * 2**20  # unpacked
_TRUSTED = frozenset(
    {
        "catboost.core.CatBoostClassifier",
        "collections.OrderedDict",
        "collections.defaultdict",
        "lightgbm.basic.Booster",
        "lightgbm.sklearn.LGBMClassifier",
        "sklearn.tree._tree.Tree",
        "xgboost.core.Booster",
        "xgboost.sklearn.XGBClassifier",
    }
)


def save(model: Classifier, path: Path) -> None:
    """Write a model, leaving any earlier file whole if that fails."""
    import sklearn
    import skops.io

    content = vars(model) | {
        "format": FORMAT,
        "version": VERSION,
        "sklearn": sklearn.__version__,
        "stages": [vars(stage) for stage in model.stages],
        "domain": vars(model.domain),
    }
    with replacing(path) as file:
        file.write(skops.io.dumps(content, compression=zipfile.ZIP_DEFLATED))


def load(path: Path) -> Classifier:
    """Read a model that `save` wrote.

    Raises:
        InputError: The file is missing, damaged, foreign or of a later version.
    """
    try:
        return _rebuild(_unpack(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}.") from error
    except ImportError as error:
        raise InputError(
            f"{path} needs {error.name}. Install pvsentry[boost], or train it again here."
        ) from error
    except Exception as error:  # a foreign archive can fail in any way at all
        raise InputError(
            f"{path} is damaged, or is not a pvsentry model. Make one with `pvsentry train`."
        ) from error


def load_cached(path: Path) -> Classifier:
    """Return `load(path)`, reading the file again only when it has changed."""
    return _load_as_of(path, path.stat().st_mtime_ns if path.exists() else 0)


@lru_cache(maxsize=256)
def _load_as_of(path: Path, _modified: int) -> Classifier:
    return load(path)


def _unpack(path: Path) -> Any:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
            raise InputError(f"unpacks to more than {_MOST_BYTES >> 20} MB, which no model does.")
        if archive.testzip():
            raise zipfile.BadZipFile
    import skops.io

    data = path.read_bytes()
    wanted = skops.io.get_untrusted_types(data=data)
    if foreign := sorted(set(wanted) - _TRUSTED):
        raise InputError(
            f"is not a pvsentry model: it holds {foreign[0][:80]!r}. Make one with `pvsentry train`."
        )
    return skops.io.loads(data, trusted=wanted)


def _rebuild(content: Any) -> Classifier:
    if not isinstance(content, dict) or content["format"] != FORMAT:
        raise ValueError("another program's file")
    if content["version"] != VERSION:
        raise InputError(
            f"has format version {content['version']}, and this release reads version {VERSION}. "
            "Upgrade pvsentry, or train the model again."
        )
    parts = {field.name: content[field.name] for field in fields(Classifier)}
    parts["stages"] = [Stage(**stage) for stage in parts["stages"]]
    parts["domain"] = Domain(**parts["domain"])
    model = Classifier(**parts)
    for stage in model.stages:
        _check_trees(stage.estimator, len(stage.columns))
    if model.background.shape[1] != len(model.features):
        raise ValueError("the features do not fit")
    model.predict(model.background)
    if model.probabilities(model.background).shape[1] != len(model.labels):
        raise ValueError("the labels do not fit")
    return model


def _check_trees(estimator: Any, width: int) -> None:
    """Refuse nodes that point outside their tree, which scikit-learn would follow unchecked."""
    for member in getattr(estimator, "estimators_", [estimator]):
        if (tree := getattr(member, "tree_", None)) is None:
            continue
        if not 0 < tree.node_count <= tree.capacity:
            raise ValueError("malformed tree")
        inner = np.flatnonzero(tree.children_left != -1)
        children = np.array([tree.children_left[inner], tree.children_right[inner]])
        linked = (children > inner) & (children < tree.node_count)
        if not (linked.all() and np.isin(tree.feature[inner], range(width)).all()):
            raise ValueError("malformed tree")
