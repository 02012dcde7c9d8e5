"""Fitted decision trees as plain arrays, and a file for a classifier that is made of them.

Loading scikit-learn and skops takes several times as long as diagnosing a week. The models that
pvsentry trains for itself are applied far more often than trained, and then need neither.
"""

import json
import zipfile
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from pvsentry.errors import InputError
from pvsentry.home import replacing
from pvsentry_analytics.classifiers.common.classifier import Classifier, Domain, Stage
from pvsentry_analytics.nanops import Floats, Indices

_IN_JSON = ("features", "labels", "sharpness", "scores", "notes")


@dataclass(frozen=True)
class Trees:
    """The nodes of all trees in one list, each after its parent. `roots` are the first of each tree.

    A row goes to the second of a node's `children` if its `feature` is above the `threshold`. A
    leaf's children are itself, and `shares` are its classes' probabilities.
    """

    roots: Indices
    children: Indices
    feature: Indices
    threshold: Floats
    shares: Floats

    @classmethod
    def of(cls, estimator: Any) -> Self | None:
        """Return a scikit-learn tree or forest in this form, and None for any other estimator."""
        members = getattr(estimator, "estimators_", [estimator])
        if not all(hasattr(member, "tree_") for member in members):
            return None
        trees = [member.tree_ for member in members]
        sizes = [tree.node_count for tree in trees]
        roots, nodes = np.cumsum([0, *sizes[:-1]]), np.arange(sum(sizes))
        left, right, feature, threshold, value = (
            np.concatenate([getattr(tree, name) for tree in trees])
            for name in ("children_left", "children_right", "feature", "threshold", "value")
        )
        children = np.where(left < 0, nodes, np.array([left, right]) + roots.repeat(sizes)).T
        shares = value[:, 0] / value[:, 0].sum(axis=1, keepdims=True)
        return cls(roots, children, np.maximum(feature, 0), threshold, shares)

    def predict_proba(self, rows: Floats) -> Floats:
        """Return rows × classes, as scikit-learn would."""
        cells = rows.astype(np.float32)  # the precision in which they were split
        nodes = np.tile(self.roots, len(rows))
        moving = np.arange(len(nodes))
        while moving.size:
            at = nodes[moving]
            above = cells[moving // len(self.roots), self.feature[at]] > self.threshold[at]
            nodes[moving] = following = self.children[at, above.astype(np.intp)]
            moving = moving[following > at]
        return np.asarray(self.shares[nodes.reshape(len(rows), len(self.roots))].mean(axis=1))


def as_trees(model: Classifier) -> Classifier | None:
    """Return a classifier with `Trees` for its estimators, or None if any is of another kind."""
    stages = [Stage(Trees.of(stage.estimator), stage.columns) for stage in model.stages]
    return replace(model, stages=stages) if all(stage.estimator for stage in stages) else None


def save(model: Classifier, path: Path) -> None:
    """Write what `as_trees` returned, leaving any earlier file whole if that fails."""
    header = {name: getattr(model, name) for name in _IN_JSON}
    header |= {"columns": [stage.columns for stage in model.stages], "radius": model.domain.radius}
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
        "examples": model.domain.examples,
        "span": model.domain.span,
        "background": model.background,
    }
    arrays |= {} if model.scale is None else {"scale": model.scale}
    for number, stage in enumerate(model.stages):
        arrays |= {f"{name}{number}": array for name, array in vars(stage.estimator).items()}
    with replacing(path) as file:
        np.savez(file, allow_pickle=False, **arrays)


def load(path: Path) -> Classifier:
    """Read a model that `save` wrote. Raises `InputError` if it is damaged or foreign."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            model = Classifier(
                stages=[
                    Stage(Trees(*(arrays[f"{one.name}{number}"] for one in fields(Trees))), columns)
                    for number, columns in enumerate(header["columns"])
                ],
                domain=Domain(arrays["examples"], arrays["span"], header["radius"]),
                background=arrays["background"],
                scale=arrays.get("scale"),
                **{name: header[name] for name in _IN_JSON},
            )
        model.probabilities(model.background)
    except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: {error}") from error
    return model
