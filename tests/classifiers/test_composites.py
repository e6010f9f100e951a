"""The SVM's approximation, the cascade and fusion."""

import numpy as np
import pytest
from sklearn.datasets import make_circles
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC

from mlplatform import DataWarning
from mlplatform.classifiers import Cascade, Fusion, SupportVectorMachine


def test_past_its_stated_size_the_svm_says_so_and_agrees_with_the_exact_one():
    values, labels = make_circles(3000, noise=0.15, factor=0.4, random_state=0)
    with pytest.warns(DataWarning, match="more than 1,000 training rows"):
        approximate = SupportVectorMachine(exact_rows=1000).fit(values[:2000], labels[:2000])
    exact = SVC().fit(values[:2000], labels[:2000])
    assert np.mean(approximate.predict(values[2000:]) == exact.predict(values[2000:])) > 0.98


@pytest.fixture
def three_classes():
    """Column 0 shows V, column 1 tells S from N, and column 2 is noise."""
    rng = np.random.default_rng(0)
    labels = rng.choice(list("NSV"), 600)
    return rng.normal(0, 0.1, (600, 3)) + np.column_stack(
        [labels == "V", labels != "N", np.zeros(600)]
    ), labels


def test_each_step_of_a_cascade_sees_its_own_columns_alone(three_classes):
    values, labels = three_classes
    cascade = Cascade(LogisticRegression(), steps=[(["V"], [0]), (["S", "N"], [1])]).fit(values, labels)
    assert cascade.score(values, labels) == 1
    assert cascade.predict([[1, -50, 9], [0, 50, -9], [0, -50, 9]]).tolist() == ["V", "S", "N"]


def test_a_cascade_works_without_the_classes_of_a_step(three_classes):
    values, labels = three_classes
    for absent in "VS":
        kept = labels != absent
        cascade = Cascade(LogisticRegression(), steps=[(["V"], [0]), (["S", "N"], [1])])
        assert cascade.fit(values[kept], labels[kept]).score(values[kept], labels[kept]) == 1


def test_fusion_multiplies_the_probabilities_of_its_members(three_classes):
    values, labels = three_classes
    first, second = (
        LogisticRegression().fit(own, labels).predict_proba(own) for own in np.split(values, [1], axis=1)
    )
    fused = Fusion(LogisticRegression(), widths=[1, 2]).fit(values, labels)
    np.testing.assert_allclose(np.exp(fused.decision_function(values)), first * second)
