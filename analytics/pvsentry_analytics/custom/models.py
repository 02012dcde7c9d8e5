"""A site's `[[models]]`: classifiers from `pvsentry train`, applied to every step."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from pvsentry.channels import CHANNELS
from pvsentry.errors import InputError, suggest
from pvsentry_analytics.classifiers.common.classifier import Classifier
from pvsentry_analytics.classifiers.common.storage import load_cached
from pvsentry_analytics.classifiers.common.voting import consult, run_until, votes
from pvsentry_analytics.custom.checks import findings, judged_assets
from pvsentry_analytics.custom.table import FIGURES, day_columns
from pvsentry_analytics.engine import SITE, AssetFrame, Day, Detector, Finding, Verdict
from pvsentry_analytics.nanops import Floats
from pvsentry_site.custom import Model, check_channel
from pvsentry_site.site import Site


@dataclass(frozen=True)
class SiteModel:
    """A classifier, and for each column of its training table the channel that supplies it.

    A source is `<asset>.<channel>`, or a bare channel of whichever asset is being judged.
    """

    classifier: Classifier
    sources: dict[str, str]


def model_detector(entry: Model) -> Detector:
    """Return the detector that applies one model."""
    return Detector(partial(_detect, entry), {}, entry.name)


def load_model(entry: Model, site: Site) -> SiteModel:
    """Read a model's file and match it to the site. Raises `InputError` if they do not fit."""
    from pvsentry_analytics.classifiers.any_table.tabular import needed_columns

    if not (path := site.folder / entry.file).is_file():
        raise InputError(
            f"there is no file {path}. Correct file, or make it with `pvsentry train`."
        )
    model = load_cached(path)
    if not model.notes.get("has_normal"):
        raise InputError(
            f"{entry.file} has no label for a healthy plant. Train it again with --normal LABEL."
        )
    labels = [str(label) for label in model.labels[1:]]
    for label in entry.labels.keys() - labels:
        raise InputError(
            f"labels: the model has no fault label '{label}'. {suggest(label, labels)}"
        )
    sources = {name: entry.columns.get(name, name) for name in needed_columns(model)}
    for name, source in sources.items():
        try:
            _check_source(source, site)
        except InputError as error:
            raise InputError(
                f"the model's column '{name}' has no readings to come from: {error} "
                f'Map it with columns = {{ "{name}" = "<channel>" }}.'
            ) from None
    return SiteModel(model, sources)


def _check_source(source: str, site: Site) -> None:
    asset, _, channel = source.rpartition(".")
    if asset and asset != site.id and not site.may_have(asset):
        raise InputError(f"the site file has no asset '{asset}'. {suggest(asset, site.assets)}")
    if channel not in FIGURES:
        kinds = {site.assets[asset].kind} if asset in site.assets else set()
        check_channel(channel, kinds, site.channels)


def _detect(entry: Model, day: Day) -> Iterator[Finding]:
    model, columns = load_model(entry, day.site), day_columns(day)
    # With no column of their own and no assets named, all assets would get the same verdict.
    per_asset = entry.assets or entry.kind or any("." not in one for one in model.sources.values())
    for assets in (day[kind] for kind in (CHANNELS if per_asset else [SITE])):
        if judged_assets(entry, assets).any():
            yield from _findings(day, entry, model, assets, columns)


def _findings(
    day: Day, entry: Model, model: SiteModel, assets: AssetFrame, columns: dict[str, Floats]
) -> Iterator[Finding]:
    from pvsentry_analytics.classifiers.any_table.tabular import features_from

    def readings(source: str) -> Floats:
        names = [source if "." in source else f"{asset}.{source}" for asset in assets.ids]
        return np.column_stack([columns.get(name, assets.unknown[:, 0]) for name in names])

    inputs = {name: readings(source).ravel() for name, source in model.sources.items()}
    features = features_from(model.classifier, inputs).reshape(*assets.shape, -1)
    asked = np.isfinite(features).all(axis=2) & judged_assets(entry, assets)
    opinions = consult(lambda: model.classifier, features, asked)
    least, evidence = assets.group.threshold("classifier_confidence"), assets.blank(0.0)
    for column, opinion in opinions.items():
        found = opinion.probabilities
        evidence[:, column] = votes(found[:, 1:].sum(axis=1), found.sum(axis=1) > 0, least[column])

    def describe(row: int, column: int) -> Verdict:
        decision = opinions[column].decide(run_until(evidence[:, column], row))
        label = decision.label
        fault = entry.labels.get(label, label if label in day.site.faults else entry.fault)
        wording = {
            name: name.replace("{", "{{").replace("}", "}}") + " is {:.4g}"
            for name in model.classifier.features
        }
        return decision.verdict(
            f"{assets.ids[column]} is classified as {label}", wording, {}, fault
        )

    return findings(day, entry, assets, evidence, describe, cumulative=True)
