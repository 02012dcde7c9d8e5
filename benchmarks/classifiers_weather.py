"""Nuisance causes through `diagnose`, on a generated year of the study's weather."""

from datetime import timedelta

import numpy as np
import pandas as pd
from sklearn.metrics import f1_score
from sklearn.tree import DecisionTreeClassifier

from benchmarks import nuisance_year
from pvsentry_analytics import diagnose
from pvsentry_analytics.nanops import delayed, recently
from pvsentry_simulator.weather import PLACES

STEP = timedelta(minutes=5)
FRESH_SEED = 101


def nuisance_causes():
    """Yield the paper's measure with false alarms, recall by cause, and the warnings' lead."""
    year = nuisance_year.year(FRESH_SEED, STEP)
    truth, incidents = year["label"].to_numpy(), _incidents(year)
    found = {"pvsentry": _named(year, incidents), "paper's recipe": _paper_recipe(year)}
    rows = [
        {
            "": name,
            "paper's measure %": 100 * (1 - np.mean((truth > 0) & (labels != truth))),
            "normal misclassified %": 100 * np.mean(labels[truth == 0] > 0),
            "macro-F1": f1_score(truth, labels, average="macro"),
        }
        for name, labels in found.items()
    ]
    rows.append({"": "paper", "paper's measure %": 96.7, "normal misclassified %": 18.3})
    yield "Nuisance causes, a simulated year at 5 minutes", rows
    yield (
        "By cause; the coin toss caps precision",
        [
            {
                "cause": cause,
                "samples": int(np.sum(truth == label)),
                "recall %": 100 * np.mean(found["pvsentry"][truth == label] == label),
                "precision %": 100 * np.mean(truth[found["pvsentry"] == label] == label),
                "cap %": 100 * nuisance_year.TRIP_CHANCE.get(cause, 1.0),
                "recipe's recall %": 100
                * np.mean(found["paper's recipe"][truth == label] == label),
            }
            for label, cause in enumerate(nuisance_year.LABELS)
            if label
        ],
    )
    others = pd.Series([(one.fault, one.severity) for one in incidents if not _is_cause(one)])
    yield "Other incidents", [{"fault": k, "count": n} for k, n in others.value_counts().items()]
    yield "Warnings", [_warnings(year, incidents, c) for c in ("high_temperature", "humidity")]


def _incidents(year):
    """The study's trips change no reading. Here they stop the plant, as real ones do."""
    tripped = year["label"].isin(
        [nuisance_year.LABELS.index(cause) for cause in nuisance_year.TRIP_CHANCE]
    )
    frame = year[["temp_air", "relative_humidity", "poa_global"]].add_prefix("met.")
    frame["inv.dc_power"] = year["dc_power"] * ~tripped
    place = PLACES["windsor"]
    info = {"timezone": place.timezone, "latitude": place.latitude, "longitude": place.longitude}
    assets = {"met": {"kind": "weather"}, "inv": {"kind": "inverter"}}
    return diagnose(frame, {"site": {"id": "farm"} | info, "assets": assets})


def _is_cause(incident):
    return incident.fault in nuisance_year.LABELS


def _is_warning(incident):
    return "may trip" in incident.summary


def _during(year, incident):
    return (year.index >= incident.start) & (year.index < (incident.end or year.index[-1]))


def _named(year, incidents):
    """Give each lit sample the cause of the incident that covers it, the briefest if several do."""
    labels, lit = (
        np.zeros(len(year), int),
        year["poa_global"].to_numpy() >= nuisance_year.LEAST_IRRADIANCE,
    )
    causes = [one for one in incidents if _is_cause(one) and not _is_warning(one)]
    for one in sorted(causes, key=lambda one: -_during(year, one).sum()):
        labels[_during(year, one) & lit] = nuisance_year.LABELS.index(one.fault)
    return labels


def _paper_recipe(test):
    """A fine tree on the raw inputs, with one normal sample in 200 and those around each fault."""
    train = pd.concat([nuisance_year.year(seed, STEP) for seed in (0, 1, 2)])
    faulty = train["label"].to_numpy() > 0
    kept = (
        recently(faulty, 2) | recently(faulty[::-1], 2)[::-1] | (np.arange(len(train)) % 200 == 0)
    )
    tree = DecisionTreeClassifier(max_leaf_nodes=101, random_state=0)
    tree.fit(train[kept].drop(columns="label"), train["label"][kept])
    return tree.predict(test.drop(columns="label"))


def _warnings(year, incidents, cause):
    """A trip is the first of its spell if there was none in the three hours before."""
    trips = year["label"].to_numpy() == nuisance_year.LABELS.index(cause)
    spans = [_during(year, one) for one in incidents if one.fault == cause and _is_warning(one)]
    first = trips & ~delayed(recently(trips, 36), 1, False)
    warned = np.any([np.zeros_like(trips), *spans], axis=0)
    return {
        "cause": cause,
        "first trips": int(first.sum()),
        "warned 15 min before %": 100 * np.mean(delayed(warned, 3, False)[first]),
        "warnings": len(spans),
        "with no trip": sum(not trips[span].any() for span in spans),
    }
