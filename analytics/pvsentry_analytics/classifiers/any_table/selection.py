"""The training procedure of Chahine (2025), for any labelled table.

Importance is averaged over several tree models, correlated features are dropped, the rest are
added one by one, and cross-validation picks the model. Detection and diagnosis each get their own.
All of it is done on rows with a little noise, so that nothing wins by what no sensor could see.
"""

from dataclasses import dataclass, replace
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from pvsentry_analytics.classifiers.any_table.noise import Noise
from pvsentry_analytics.classifiers.any_table.trial import Predictor, cross_validate
from pvsentry_analytics.classifiers.common.classifier import Classifier, Stage, chained, departures
from pvsentry_analytics.classifiers.common.evaluation import folds
from pvsentry_analytics.classifiers.common.fitting import Examples, assemble, fit_stage, spread
from pvsentry_analytics.nanops import Floats, Indices

_SEARCH_FOLDS = 3
_SEARCH_TREES = 12  # enough to rank features, of which many are tried
_NOISY_COPIES = 3
_SIMPLE_MODELS = 3  # that need no extra
_MOST_CORRELATION = 0.9
_MOST_FEATURES = 12
_PATIENCE = 3  # features in a row that do not help
_LEAST_GAIN = 5e-4  # in the Brier score
_MOST_HARM = 2e-3
_SIGNS = 10
_SELECTION_ROWS = 4000
_REACH = 0.5


@dataclass(frozen=True)
class _Phase:
    name: str
    estimator: Any
    columns: list[int]
    report: dict[str, Any]


def candidates() -> dict[str, Any]:
    """Return the tree models by name. Those that need no extra come first, and so win ties."""
    from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier
    from sklearn.tree import DecisionTreeClassifier

    shared = {"random_state": 0, "max_leaf_nodes": 1000}
    found = {
        "Extra Trees": ExtraTreesClassifier(30, max_features=None, **shared),
        "Random forest": RandomForestClassifier(30, **shared),
        "Decision tree": DecisionTreeClassifier(**shared),
    }
    quiet_cat = {"thread_count": 1, "verbose": 0, "allow_writing_files": False}
    for name, module, kind, options in (
        ("XGBoost", "xgboost", "XGBClassifier", {"n_jobs": 1}),
        (
            "LightGBM",
            "lightgbm",
            "LGBMClassifier",
            {"n_jobs": 1, "verbose": -1, "importance_type": "gain"},
        ),
        ("CatBoost", "catboost", "CatBoostClassifier", quiet_cat | {"border_count": 64}),
    ):
        if find_spec(module):
            build = getattr(import_module(module), kind)
            found[name] = build(
                n_estimators=50, max_depth=4, learning_rate=0.2, random_state=0, **options
            )
    return found


def select(examples: Examples, noise: Noise, *, two_phases: bool) -> Classifier:
    """Return the best classifier, which takes only the features that were chosen.

    Its notes tell how each phase was chosen. Its scores come from repeating the whole search in
    each fold, though without the boosted models, which would take most of the time.
    """
    sample, models = examples.take(_sample(examples.truth)), candidates()
    simple = dict(list(models.items())[:_SIMPLE_MODELS])

    def learn(known: Examples) -> Predictor:
        scale, _, stages = _search(known, known, noise, simple, two_phases=two_phases)
        return lambda rows: chained([s.probabilities(departures(rows, scale)) for s in stages])

    trial = cross_validate(sample, learn, noise)
    scale, phases, stages = _search(sample, examples, noise, models, two_phases=two_phases)
    used = sorted({column for phase in phases for column in phase.columns})
    stages = [Stage(one.estimator, [used.index(c) for c in one.columns]) for one in stages]
    model = assemble(
        examples.narrowed(used), stages, sample.truth, trial.probabilities, _REACH, scale[:, used]
    )
    notes = {"phases": {phase.name: phase.report for phase in phases}}
    return replace(model, scores=model.scores | trial.scores, notes=notes)


def _search(
    sample: Examples, whole: Examples, noise: Noise, models: dict[str, Any], *, two_phases: bool
) -> tuple[Floats, list[_Phase], list[Stage]]:
    """Choose on a `sample` and fit on the `whole`; return also the scale that the stages read on.

    Differences of columns measure departures from normal: they serve detection only.
    """
    sample = noise.roughened(sample)
    scale = _scale(sample)

    def parts(examples: Examples) -> list[Examples]:
        examples = replace(examples, rows=departures(examples.rows, scale))
        if not two_phases:
            return [examples]
        detection, diagnosis = examples.phases()
        return [detection, diagnosis.narrowed(range(len(noise.mixing)))]

    names = ["detection", "diagnosis"] if two_phases else ["classification"]
    phases = [_choose(name, part, models) for name, part in zip(names, parts(sample), strict=True)]
    copies = _NOISY_COPIES if len(whole.truth) <= _SELECTION_ROWS else 1
    sets = parts(noise.roughened(whole.take(np.tile(range(len(whole.truth)), copies)), seed=1))
    if two_phases:
        sets[0] = _with_lone_signs(sets[0], phases[0].columns)
    pairs = zip(phases, sets, strict=True)
    return scale, phases, [fit_stage(one.estimator, part, one.columns) for one, part in pairs]


def _choose(name: str, examples: Examples, models: dict[str, Any]) -> _Phase:
    from sklearn.base import clone

    importance = np.mean([_importance(model, examples) for model in models.values()], axis=0)
    ranked, pruned = _prune(examples, np.argsort(-importance, kind="stable"))
    # A fault milder than any in the table may show in only one of its signs, so keep several.
    signs = ranked[:_SIGNS] if name == "detection" else []
    scout = clone(models["Extra Trees"])
    scout.n_estimators = min(scout.n_estimators, _SEARCH_TREES)
    columns, curve = _add_one_by_one(examples, scout, ranked, signs)
    accuracy = {key: _validate(model, examples, columns)[0] for key, model in models.items()}
    # A lead of a row or two is luck, and no reason to leave the smoothest model.
    lead = max(accuracy.values()) - 2 / len(examples.truth)
    best = next(key for key in models if accuracy[key] >= lead)
    report = {
        "model": best,
        "features": [examples.features[column] for column in columns],
        "accuracy_by_model": accuracy,
        "importance": {examples.features[c]: float(importance[c]) for c in np.argsort(-importance)},
        "correlated_with": pruned,
        "accuracy_on_adding": curve,
    }
    return _Phase(name, models[best], columns, report)


def _importance(model: Any, examples: Examples) -> Floats:
    found = np.nan_to_num(
        np.array(fit_stage(model, examples).estimator.feature_importances_, float)
    )
    return np.asarray(found / (found.sum() or 1))


def _prune(examples: Examples, order: Indices) -> tuple[list[int], dict[str, str]]:
    """Keep the more important of any two correlated features; name it for the one dropped."""
    with np.errstate(divide="ignore", invalid="ignore"):
        alike = abs(np.atleast_2d(np.corrcoef(examples.rows.T))) > _MOST_CORRELATION
    kept: list[int] = []
    dropped = {}
    for column in order.tolist():
        if twins := [other for other in kept if alike[column, other]]:
            dropped[examples.features[column]] = examples.features[twins[0]]
        else:
            kept.append(column)
    return kept, dropped


def _add_one_by_one(
    examples: Examples, model: Any, ranked: list[int], welcome: list[int]
) -> tuple[list[int], dict[str, float]]:
    """Keep each feature that helps, and each `welcome` one that does no harm.

    The Brier score decides, as it sees past a perfect accuracy.
    """
    kept: list[int] = []
    curve, best, misses = {}, np.inf, 0
    for column in ranked[:_MOST_FEATURES]:
        curve[examples.features[column]], brier = _validate(model, examples, [*kept, column])
        if brier < best + (_MOST_HARM if column in welcome else -_LEAST_GAIN):
            kept, best, misses = [*kept, column], min(brier, best), 0
        elif (misses := misses + 1) == _PATIENCE:
            break
    return kept, curve


def _with_lone_signs(examples: Examples, columns: list[int]) -> Examples:
    """Add faults that show in one feature only, so that one sign suffices and none has a veto.

    Each is a normal row with one value, from a fault, far outside what normal rows have.
    """
    normal, added = examples.rows[examples.truth == 0], []
    for column in columns:
        usual, values = normal[:, column], examples.rows[:, column]
        margin = np.ptp(usual) / 2
        beyond = values[(values < usual.min() - margin) | (values > usual.max() + margin)]
        rows = normal[spread(len(normal), len(beyond))]
        rows[:, column] = beyond[spread(len(beyond), len(rows))]
        added.append(rows)
    rows = np.vstack([examples.rows, *added])
    truth = np.pad(examples.truth, (0, len(rows) - len(examples.truth)), constant_values=1)
    return replace(examples, rows=rows, truth=truth, groups=None)


def _validate(model: Any, examples: Examples, columns: list[int]) -> tuple[float, float]:
    """Return the cross-validated accuracy and Brier score."""
    found = np.zeros((len(examples.truth), len(examples.labels)))
    for known, unseen in folds(examples.truth, examples.groups, _SEARCH_FOLDS):
        # A fold may hold all of a rare label's rows.
        seen, truth = np.unique(examples.truth[known], return_inverse=True)
        if len(seen) > 1:
            stage = fit_stage(model, replace(examples.take(known), truth=truth), columns)
            found[np.ix_(unseen, seen)] = stage.probabilities(examples.rows[unseen])
    errors = found - np.eye(len(examples.labels))[examples.truth]
    return float((found.argmax(axis=1) == examples.truth).mean()), float((errors**2).mean())


def _sample(truth: Indices) -> Indices:
    """Thin a large table for the search, sparing the rare labels."""
    members = [np.flatnonzero(truth == label) for label in np.unique(truth)]
    share = _SELECTION_ROWS / len(truth)
    chosen = [rows[spread(len(rows), max(int(share * len(rows)), 50))] for rows in members]
    return np.sort(np.concatenate(chosen))


def _scale(examples: Examples) -> Floats:
    """Return the centre and spread of the first label's rows, for `departures`."""
    normal = examples.rows[examples.truth == 0]
    centre = np.median(normal, axis=0)
    width = np.quantile(abs(normal - centre), 0.9, axis=0)
    return np.array([centre, np.where(width > 0, width, 1)])
