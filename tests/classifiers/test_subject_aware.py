import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import cohen_kappa_score, recall_score
from sklearn.neighbors import KNeighborsClassifier

from mlplatform import DataWarning, InputError
from mlplatform.classifiers import SubjectAwareClassifier, SupportVectorMachine
from mlplatform.classifiers.folds import subject_folds


def two_gaussians(n_rows, seed, share=0.1):
    """Unit Gaussians 2 apart, with the true probability of the rare class."""
    rng = np.random.default_rng(seed)
    labels = rng.random(n_rows) < share
    values = rng.normal(2 * labels, 1)
    return values[:, None], labels, expit(2 * values - 2 + np.log(share / (1 - share)))


@pytest.mark.parametrize("balance", [{}, {"class_weight": "balanced"}, {"resample": "smote"}])
def test_an_svms_probabilities_are_the_true_ones_however_it_was_balanced(balance):
    values, labels, _ = two_gaussians(4000, 0)
    classifier = SubjectAwareClassifier(SupportVectorMachine(kernel="linear"), **balance)
    classifier.fit(values, labels, groups=np.arange(4000) % 8)
    new, _, truth = two_gaussians(1000, 1)
    assert np.abs(classifier.predict_proba(new)[:, 1] - truth).mean() < 0.015


@pytest.mark.parametrize(
    "balance",
    [
        {"class_weight": "balanced"},
        {"resample": "smote"},
        {"resample": "oversample"},
        {"resample": "undersample"},
    ],
)
def test_balancing_moves_the_boundary_to_the_middle(balance):
    values, labels, _ = two_gaussians(4000, 0)
    classifier = SubjectAwareClassifier(LinearDiscriminantAnalysis(), **balance).fit(values, labels)
    new, truth, _ = two_gaussians(20_000, 1)
    assert recall_score(truth, classifier.predict(new)) == pytest.approx(
        0.841, abs=0.04
    )  # the normal at +1 SD


def test_the_threshold_nears_the_best_kappa_that_any_could_reach():
    values, labels, _ = two_gaussians(8000, 0, share=0.03)
    classifier = SubjectAwareClassifier(LogisticRegression(), threshold="kappa").fit(values, labels)
    new, truth, _ = two_gaussians(20_000, 1, share=0.03)
    best = max(cohen_kappa_score(truth, new[:, 0] > cut) for cut in np.arange(1.5, 3, 0.1))
    assert cohen_kappa_score(truth, classifier.predict(new)) > best - 0.03


def test_the_search_is_not_fooled_by_a_classifier_that_recognises_subjects():
    rng = np.random.default_rng(0)
    subjects = np.repeat(np.arange(120), 8)
    trait = rng.normal(size=(120, 1))
    labels = (trait[:, 0] + rng.normal(size=120) > 0)[subjects]
    values = trait[subjects] + rng.normal(0, 1e-5, (960, 1))
    classifier = SubjectAwareClassifier(KNeighborsClassifier(), search={"n_neighbors": [1, 151]})
    assert classifier.fit(values, labels).best_params_ == {"n_neighbors": 1}
    assert classifier.fit(values, labels, groups=subjects).best_params_ == {"n_neighbors": 151}


def test_a_class_too_small_for_smote_is_named_and_still_learned():
    values = np.r_[np.random.default_rng(0).normal(size=50), 9, 9.1, 9.2][:, None]
    classifier = SubjectAwareClassifier(LogisticRegression(), resample="smote")
    with pytest.warns(DataWarning, match="Class 'rare' has too few"):
        classifier.fit(values, ["usual"] * 50 + ["rare"] * 3)
    assert classifier.predict([[9], [0]]).tolist() == ["rare", "usual"]


def test_a_missing_value_becomes_the_training_median():
    values, labels, _ = two_gaussians(101, 0, share=0.5)
    classifier = SubjectAwareClassifier(LogisticRegression()).fit(values, labels)
    np.testing.assert_allclose(*classifier.predict_proba([[np.nan], [np.median(values)]]))


def test_one_class_is_refused():
    with pytest.raises(InputError, match="one class, 'N'"):
        SubjectAwareClassifier(LogisticRegression()).fit([[0], [1]], ["N", "N"])


@given(st.integers(0, 1000), st.integers(2, 12), st.integers(2, 6))
def test_folds_test_each_row_once_and_never_share_a_subject(seed, n_subjects, n_folds):
    rng = np.random.default_rng(seed)
    subjects, labels = rng.integers(n_subjects, size=80), rng.choice(3, 80, p=[0.9, 0.08, 0.02])
    folds = subject_folds(labels, subjects, n_folds, seed)
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(80))
    for train, test in folds:
        assert len(train) + len(test) == 80
        assert not set(subjects[train]) & set(subjects[test])
