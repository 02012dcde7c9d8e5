"""Training on a user's labelled table, and applying the model to another table."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pvsentry.errors import InputError, suggest
from pvsentry_analytics.classifiers.any_table.noise import Noise
from pvsentry_analytics.classifiers.any_table.selection import select
from pvsentry_analytics.classifiers.any_table.trial import FOLDS
from pvsentry_analytics.classifiers.common.classifier import Classifier, Label
from pvsentry_analytics.classifiers.common.evaluation import folds
from pvsentry_analytics.classifiers.common.explanation import Method, explain
from pvsentry_analytics.classifiers.common.fitting import Examples, spread
from pvsentry_analytics.classifiers.common.tables import Table
from pvsentry_analytics.nanops import Floats, Indices, Mask

LEAST_ROWS = 20
MOST_LABELS = 100
_MOST_DIFFERENCES = 30
_TWIN_GAP = 0.05  # the typical difference of twin columns, as a share of their own spread
_NORMAL = re.compile(
    r"f?0(\.0)?|false|ok|none|good|no.?faults?|(normal|healthy)\b.*", re.IGNORECASE
)


@dataclass(frozen=True)
class Options:
    """Which column is the `label`, which label is `normal`, and which column is the `group`."""

    label: str
    normal: str | None = None
    group: str | None = None
    ignore: Collection[str] = ()


def train(table: Table, options: Options) -> Classifier:
    """Return the best model for a table. Its `remarks` note tells what was left out or assumed."""
    remarks: list[str] = []
    label = table.column(options.label)
    table = _labelled_rows(table, label, remarks)
    skipped = [label, *map(table.column, [*options.ignore, *filter(None, [options.group])])]
    columns = _numeric_columns(table, skipped, remarks)
    repeated = pd.DataFrame(columns).assign(**{label: table.cells[label].to_numpy()}).duplicated()
    if repeated.any():
        remarks.append(f"Left out {repeated.sum()} rows that repeat another.")
    cells = table.cells[~repeated.to_numpy()]
    names, has_normal = _ordered_labels(table, cells[label], options.normal, remarks)
    truth = pd.Index(names).get_indexer(pd.Index(cells[label]))
    columns = {name: values[~repeated.to_numpy()] for name, values in columns.items()}
    sources = {name: [name] for name in columns} | _differences(columns, truth == 0)
    groups = _groups(table, cells[table.column(options.group)], truth) if options.group else None
    examples = Examples(list(sources), _typed(names), _rows(sources, columns), truth, groups)
    two_phases = has_normal and len(names) > 2
    model = select(examples, Noise.of(examples, sources), two_phases=two_phases)
    notes = {
        "label": label,
        "has_normal": has_normal,
        "sources": {name: sources[name] for name in model.features},
        "remarks": remarks,
    }
    return replace(model, notes=model.notes | notes)


def needed_columns(model: Classifier) -> list[str]:
    """Return the columns that a table must have for a model."""
    return list(dict.fromkeys(name for names in _sources(model).values() for name in names))


def feature_rows(model: Classifier, table: Table) -> Floats:
    """Return a table's rows as the model takes them."""
    columns, missing = {}, []
    for name in needed_columns(model):
        try:
            table.column(name)
        except InputError as error:
            missing.append((name, error))
        else:
            columns[name] = table.numbers(name)
    if missing:
        listed = ", ".join(f"'{name}'" for name, _ in missing)
        raise InputError(f"{missing[0][1]} The model needs these missing columns: {listed}.")
    return features_from(model, columns)


def features_from(model: Classifier, columns: dict[str, Floats]) -> Floats:
    """Return rows × the model's features, given its `needed_columns` by name."""
    return _rows(_sources(model), columns)


def classify(
    model: Classifier, table: Table, *, explained: bool = False, method: Method | None = None
) -> list[dict[str, Any]]:
    """Return each row's label and confidence; where the model abstains, None and the reason."""
    rows = feature_rows(model, table)
    found, results = model.predict(rows), []
    for number, row, label, confidence in zip(
        table.cells.index, rows, found.classes, found.confidence, strict=True
    ):
        result: dict[str, Any] = {
            "row": int(number),
            "label": model.labels[label] if label >= 0 else None,
            "confidence": round(float(confidence), 4),
        }
        if label < 0:
            gaps = [
                name for name, value in zip(model.features, row, strict=True) if np.isnan(value)
            ]
            result["abstained"] = f"no number for {gaps[0]}" if gaps else "unlike the training data"
        elif explained:
            result["reasons"] = [vars(reason) for reason in explain(model, row, label, method)]
        results.append(result)
    return results


def _sources(model: Classifier) -> dict[str, list[str]]:
    return dict(model.notes.get("sources") or {name: [name] for name in model.features})


def _rows(sources: dict[str, list[str]], columns: dict[str, Floats]) -> Floats:
    """A feature is a column, or one column minus another."""
    return np.column_stack(
        [columns[first] - sum(columns[n] for n in rest) for first, *rest in sources.values()]
    )


def _labelled_rows(table: Table, label: str, remarks: list[str]) -> Table:
    if (blank := table.cells[label].isin(["", "nan"])).any():
        remarks.append(
            f"Left out {blank.sum()} rows with no label or with too many cells, "
            f"the first at row {blank.idxmax()}."
        )
    if (rows := int((~blank).sum())) < LEAST_ROWS:
        raise InputError(
            f"{table.path}: too few rows. It has {rows} with a label; training needs {LEAST_ROWS}."
        )
    return replace(table, cells=table.cells[~blank])


def _numeric_columns(table: Table, skipped: list[str], remarks: list[str]) -> dict[str, Floats]:
    found = {}
    for name in [name for name in table.cells.columns if name not in skipped]:
        values = table.numbers(name)
        gaps = np.isnan(values)
        if gaps.mean() > 0.5:
            remarks.append(f"Left out '{name}': it holds few numbers or none.")
        elif np.ptp(values[~gaps]) == 0:
            remarks.append(f"Left out '{name}': it never changes.")
        elif values[0] in (0, 1) and (np.diff(values) == 1).all():
            remarks.append(f"Left out '{name}': it only counts the rows.")
        else:
            if gaps.any():
                remarks.append(
                    f"Used the median for {gaps.sum()} cells of '{name}' that are not numbers, "
                    f"the first at row {table.cells.index[int(gaps.argmax())]}."
                )
            found[name] = np.where(gaps, np.nanmedian(values), values)
    if not found:
        raise InputError(f"{table.path}: no column of varying numbers to learn from. Add one.")
    return found


def _ordered_labels(
    table: Table, written: "pd.Series[str]", normal: str | None, remarks: list[str]
) -> tuple[list[str], bool]:
    """Return the labels with the normal one first, and whether there is one."""
    counts, where = written.value_counts(), f"{table.path}: column '{written.name}'"
    names = sorted(map(str, counts.index), key=lambda name: (len(name) * name.isdigit(), name))
    if len(names) == 1:
        raise InputError(f"{where} has one class only, '{names[0]}'. Add rows of a second class.")
    if len(names) > MOST_LABELS:
        raise InputError(
            f"{where} has {len(names)} different values, and the limit is {MOST_LABELS} classes. "
            "Is it the right --label?"
        )
    if counts.min() < FOLDS:
        raise InputError(
            f"{where} has too few rows of '{counts.idxmin()}': {counts.min()} that differ, and "
            f"each class needs {FOLDS}. Add rows, or remove or respell those."
        )
    if normal is not None and normal not in names:
        raise InputError(f"{where} has no label '{normal}'. {suggest(normal, names)}")
    likely = [normal] if normal is not None else list(filter(_NORMAL.fullmatch, names))
    if len(likely) != 1:
        remarks.append("No one label reads as normal. Name it with --normal to get two phases.")
        return names, False
    if normal is None:
        remarks.append(f"Took '{likely[0]}' as the normal label; --normal names another.")
    return likely + [name for name in names if name not in likely], True


def _typed(names: list[str]) -> list[Label]:
    """Return labels as numbers if that changes the spelling of none."""
    for kind in (int, float):
        try:
            numbers: list[Label] = [kind(name) for name in names]
        except ValueError:
            continue
        if list(map(str, numbers)) == names and all(abs(float(n)) < 2**53 for n in numbers):
            return numbers
    return list(names)


def _groups(table: Table, written: "pd.Series[str]", truth: Indices) -> Indices:
    groups = pd.factorize(written)[0]
    if groups.max() + 1 < FOLDS or any(
        len(set(truth[known])) <= truth.max() for known, _ in folds(truth, groups, FOLDS)
    ):
        raise InputError(
            f"{table.path}: --group needs {FOLDS} or more values in '{written.name}', "
            "with every class in several of them. Choose a finer column."
        )
    return groups


def _differences(columns: dict[str, Floats], normal: Mask) -> dict[str, list[str]]:
    """Offer the differences of columns that agree in normal rows, such as two strings' currents.

    Pruning keeps only one of two twins, yet a fault shows in the little that parts them.
    """
    names, values = list(columns), np.column_stack(list(columns.values()))
    usual = values[normal][spread(int(normal.sum()), 200)]
    values = values[spread(len(values), 500)]
    width = np.subtract(*np.quantile(values, [0.9, 0.1], axis=0))
    pairs = []
    for first, name in enumerate(names):
        gaps = abs(usual[:, first + 1 :] - usual[:, [first]]).mean(axis=0) / (
            width[first] or np.nan
        )
        apart = abs(values[:, first + 1 :] - values[:, [first]]).max(axis=0) > 1e-9 * width[first]
        for other in np.flatnonzero((gaps < _TWIN_GAP) & apart):
            pairs.append((gaps[other], name, names[first + 1 + other]))
    found = {f"{a} − {b}": [a, b] for _, a, b in sorted(pairs)[:_MOST_DIFFERENCES]}
    return {name: pair for name, pair in found.items() if name not in columns}
