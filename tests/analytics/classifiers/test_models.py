import pickle
import zipfile
from dataclasses import replace

import numpy as np
import pytest
import skops.io
from sklearn.linear_model import LogisticRegression
from sklearn.tree import DecisionTreeClassifier

from pvsentry.errors import InputError
from pvsentry_analytics.classifiers.common import storage, trees
from pvsentry_analytics.classifiers.common.cache import cached
from pvsentry_analytics.classifiers.common.classifier import Predictions
from pvsentry_analytics.classifiers.common.evaluation import folds, score
from pvsentry_analytics.classifiers.common.explanation import explain, method_for, shap_values
from pvsentry_analytics.classifiers.common.fitting import Examples, fit, forest


def examples(seed=0, width=3):
    """`a` above 0.5 is a fault nine times in ten, and `b` tells which. The rest is noise."""
    rng = np.random.default_rng(seed)
    rows = rng.random((2000, width))
    faulty = (rows[:, 0] > 0.5) & (rng.random(2000) < 0.9)
    names = list("abcdefghijkl"[:width])
    return Examples(names, ["ok", "low", "high"], rows, faulty * (1 + (rows[:, 1] > 0.5)))


@pytest.fixture(scope="module")
def model():
    return fit(examples(), forest(10, 20), two_phases=True)


def test_confidence_matches_accuracy_on_fresh_rows(model):
    fresh = examples(seed=1)
    scores = score(fresh.truth, model.predict(fresh.rows), model.labels)
    assert scores["accuracy"] > 0.92
    assert scores["calibration_error"] < 0.04


def test_it_abstains_on_gaps_and_on_rows_unlike_its_training(model):
    found = model.predict([[0.9, 0.1, 0.5], [3, 0.1, 0.5], [0.9, np.nan, 0.5], [np.inf, 0, 0]])
    assert found.classes.tolist() == [1, -1, -1, -1]


def test_scores_count_an_abstention_as_a_miss():
    found = Predictions(np.array([[1, 0], [0, 1], [0, 1], [0, 0.0]]))
    scores = score(np.array([0, 0, 1, 1]), found, ["ok", "bad"])
    assert scores["confusion"] == [[1, 1], [0, 1]]
    assert (scores["accuracy"], scores["false_alarms"], scores["abstained"]) == (0.5, 0.5, 0.25)


def test_folds_keep_groups_whole():
    groups = np.repeat(range(10), 4)
    for known, unseen in folds(np.tile([0, 1], 20), groups, 5):
        assert not set(groups[known]) & set(groups[unseen])


class TestExplanations:
    def test_shap_values_are_those_of_the_shap_library(self, model):
        shap = pytest.importorskip("shap")
        row = np.array([0.8, 0.9, 0.3])
        oracle = shap.explainers.Exact(lambda x: model.probabilities(x)[:, 2], model.background)
        assert shap_values(model, row, 2) == pytest.approx(oracle(row[None]).values[0], abs=1e-6)

    def test_many_features_still_add_up_to_the_probability(self):
        wide, row = fit(examples(width=12), forest(10, 20)), np.full(12, 0.9)
        weights = shap_values(wide, row, 2)
        own, usual = (
            wide.probabilities(rows)[:, 2].mean() for rows in (row[None], wide.background)
        )
        assert weights.sum() == pytest.approx(own - usual)
        assert np.argsort(-weights)[:2].tolist() == [0, 1]

    def test_a_model_without_trees_gets_a_local_fit(self):
        reasons = explain(fit(examples(), LogisticRegression()), np.array([0.95, 0.95, 0.5]), 2)
        assert [(reason.feature, reason.value) for reason in reasons] == [("a", 0.95), ("b", 0.95)]


class TestFiles:
    def test_a_model_comes_back_the_same(self, model, tmp_path):
        storage.save(model, tmp_path / "m")
        loaded, rows = storage.load(tmp_path / "m"), examples(seed=1).rows
        assert (loaded.features, loaded.labels) == (["a", "b", "c"], ["ok", "low", "high"])
        assert loaded.scores == model.scores
        assert (loaded.predict(rows).probabilities == model.predict(rows).probabilities).all()

    @pytest.mark.parametrize(
        "spoil",
        [
            lambda data: b"",
            lambda data: data[: len(data) // 2],
            lambda data: data[:100] + bytes(byte ^ 1 for byte in data[100:140]) + data[140:],
            lambda data: pickle.dumps({"a": 1}),
            lambda data: skops.io.dumps(LogisticRegression()),
            lambda data: skops.io.dumps({"format": storage.FORMAT, "other": zipfile.ZipInfo}),
        ],
        ids=["empty", "cut", "flipped", "pickle", "another model", "foreign type"],
    )
    def test_a_damaged_or_foreign_file_is_refused(self, model, tmp_path, spoil):
        storage.save(model, path := tmp_path / "m")
        path.write_bytes(spoil(path.read_bytes()))
        with pytest.raises(InputError, match="not a pvsentry model"):
            storage.load(path)

    def test_a_tree_that_points_outside_itself_is_refused(self, tmp_path):
        broken = fit(examples(), forest(2, 4))
        broken.stages[0].estimator.estimators_[1].tree_.children_left[0] = 99
        storage.save(broken, tmp_path / "m")
        with pytest.raises(InputError, match="damaged"):
            storage.load(tmp_path / "m")

    def test_a_later_version_is_refused(self, model, tmp_path, monkeypatch):
        with monkeypatch.context() as patch:
            patch.setattr(storage, "VERSION", 2)
            storage.save(model, tmp_path / "m")
        with pytest.raises(InputError, match="format version 2"):
            storage.load(tmp_path / "m")


@pytest.mark.parametrize("estimator", [forest(10, 200), DecisionTreeClassifier(random_state=0)])
@pytest.mark.parametrize("scale", [None, np.array([[0.5] * 3, [0.1] * 3])])
def test_trees_as_arrays_answer_as_scikit_learn_does(tmp_path, estimator, scale):
    fitted = fit(examples(), estimator, two_phases=True, scale=scale)
    trees.save(trees.as_trees(fitted), tmp_path / "m")
    plain, rows = trees.load(tmp_path / "m"), 1.8 * examples(seed=1).rows
    wanted = fitted.predict(rows).probabilities
    assert 0 < (wanted.sum(axis=1) == 0).mean() < 1
    for some in (np.s_[:], np.s_[:50]):  # many rows and few find their nearest example differently
        np.testing.assert_allclose(plain.predict(rows[some]).probabilities, wanted[some])
    assert (plain.labels, plain.scores, method_for(plain)) == (fitted.labels, fitted.scores, "shap")


class TestCache:
    @pytest.fixture(params=["trees", "another kind"])
    def start(self, request, model):
        """Each call is a new process's view: nothing in memory. It counts the trainings."""
        model = model if request.param == "trees" else fit(examples(), LogisticRegression())

        def train(size):
            start.trained += 1
            return replace(model, notes={"size": size})

        def start():
            return cached(train)

        start.trained = 0
        return start

    def test_each_layout_is_trained_once(self, start):
        assert [start()(size).notes["size"] for size in (1, 2, 1)] == [1, 2, 1]
        assert start.trained == 2

    def test_a_damaged_file_is_replaced(self, start, home, caplog):
        start()(1)
        next((home / "classifiers").iterdir()).write_text("junk")
        assert start()(1).notes == start()(1).notes == {"size": 1}
        assert start.trained == 2
        assert "damaged or foreign" in caplog.text

    def test_it_works_without_a_writable_home(self, start, home):
        home.write_text("a file, so no folder can be made")
        obtain = start()
        assert obtain(1) is obtain(1)
