import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics as reference

from mlplatform.evaluation import metrics

BEATS = ("N", "S", "V", "F")


def from_confusion(rows, classes):
    pairs = [
        (truth, label)
        for truth, row in zip(classes, rows, strict=True)
        for label, count in zip(classes, row, strict=True)
        for _ in range(count)
    ]
    return pd.DataFrame(pairs, columns=["truth", "label"])


@given(st.integers(0, 10_000))
def test_scores_equal_scikit_learns(seed):
    rng = np.random.default_rng(seed)
    truth = np.r_[["deep", "other"], rng.choice(["deep", "other"], 60, p=[0.2, 0.8])]
    p_deep = rng.beta(1 + (truth == "deep"), 2)
    label = np.where(p_deep > 0.5, "deep", "other")
    table = pd.DataFrame({"truth": truth, "label": label, "p_deep": p_deep, "p_other": 1 - p_deep})
    found = metrics.score(table, ("deep", "other"), "kappa")
    expected = {
        "accuracy": reference.accuracy_score(truth, label),
        "balanced_accuracy": reference.balanced_accuracy_score(truth, label),
        "kappa": reference.cohen_kappa_score(truth, label),
        "macro_f1": reference.f1_score(truth, label, average="macro"),
        "roc_auc": reference.roc_auc_score(truth == "deep", p_deep),
        "majority_accuracy": np.mean(truth == "other"),
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected)
    assert found["confusion"] == reference.confusion_matrix(truth, label).tolist()


def test_jk_follows_its_formula_and_fusion_called_v_is_not_held_against_v():
    table = from_confusion([[90, 6, 4, 0], [2, 6, 2, 0], [1, 0, 18, 1], [1, 0, 5, 0]], BEATS)
    kappa = reference.cohen_kappa_score(table["truth"], table["label"])
    expected = kappa / 2 + (6 / 10 + 6 / 12 + 18 / 20 + 18 / 24) / 8
    assert metrics.score(table, BEATS, "jk")["jk"] == pytest.approx(expected)


def test_missed_and_false_beats_count_and_unscorable_ones_are_reported():
    table = pd.DataFrame(
        {"truth": ["V", "V", "", "", "V", "N"], "label": ["V", "", "V", "V", "unscorable", "N"]}
    )
    found = metrics.score(table, BEATS, "jk")
    assert found["per_class"]["V"]["sensitivity"] == 1 / 2
    assert found["per_class"]["V"]["precision"] == 1 / 3
    assert (found["missed_beats"], found["false_beats"], found["unscorable_share"]) == (1, 2, 1 / 4)


def test_the_interval_reflects_the_number_of_subjects_and_not_of_rows():
    right, wrong = ([[500, 0], [0, 500]], [[0, 500], [500, 0]])
    table = pd.concat(from_confusion(own, "ab").assign(subject=at) for at, own in enumerate([right, wrong]))
    assert metrics.interval(metrics.resampled(table, "ab", "kappa", seed=0)) == (-1, 1)


def test_a_class_that_no_fold_could_learn_has_no_auc():
    table = pd.DataFrame({"truth": list("aabcab"), "fold": [1, 1, 1, 1, 2, 2], "label": "a", "p_c": 0.0})
    found = metrics.score(table.assign(p_a=[1, 1, 0, 0, 1, 0]), list("abc"), "kappa")["per_class"]
    assert found["a"]["auc"] == 1
    assert np.isnan(found["c"]["auc"])
