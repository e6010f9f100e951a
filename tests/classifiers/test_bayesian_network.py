import numpy as np
import pandas as pd
import pytest

from mlplatform.classifiers import BayesianNetwork

NAMES = list("abcd")


@pytest.fixture(scope="module")
def chain():
    """Given the class, a -> c -> b -> d."""
    rng = np.random.default_rng(0)
    label = rng.choice(2, 3000, p=[0.7, 0.3])

    def child(parent):
        return np.where(rng.random(3000) < 0.6, (parent + label) % 3, rng.integers(3, size=3000))

    a = child(0)
    c = child(a)
    b = child(c)
    return pd.DataFrame({"a": a, "b": b, "c": c, "d": child(b), "label": label})


@pytest.fixture(scope="module")
def ours(chain):
    return BayesianNetwork(alpha=0.5).fit(chain[NAMES].to_numpy(), chain["label"])


def test_it_learns_the_tree_that_made_the_data(ours):
    assert ours.parents_.tolist() == [-1, 2, 0, 1]


@pytest.mark.filterwarnings("ignore")
def test_structure_and_probabilities_equal_pgmpys_also_with_missing_values(chain, ours):
    from pgmpy.estimators import BayesianEstimator, TreeSearch
    from pgmpy.inference import VariableElimination
    from pgmpy.models import DiscreteBayesianNetwork

    search = TreeSearch(chain, root_node="a", n_jobs=1)
    edges = search.estimate(estimator_type="tan", class_node="label", show_progress=False).edges()
    learned = {(NAMES[parent], NAMES[own]) for own, parent in enumerate(ours.parents_) if parent >= 0}
    assert set(edges) == learned | {("label", name) for name in NAMES}

    network = DiscreteBayesianNetwork(edges)
    estimator = BayesianEstimator(network, chain)
    added = dict.fromkeys(NAMES, 0.5) | {"label": 0}
    network.add_cpds(*(estimator.estimate_cpd(name, "dirichlet", count) for name, count in added.items()))
    rng = np.random.default_rng(1)
    rows = np.where(rng.random((30, 4)) < 0.3, np.nan, rng.integers(3, size=(30, 4)))
    for row, found in zip(rows, ours.predict_proba(rows), strict=True):
        evidence = {name: int(value) for name, value in zip(NAMES, row, strict=True) if not np.isnan(value)}
        expected = VariableElimination(network).query(["label"], evidence, show_progress=False).values
        np.testing.assert_allclose(found, expected, atol=1e-9)


def test_with_nothing_observed_it_gives_the_prior(chain, ours):
    assert ours.predict_proba([[np.nan] * 4])[0, 1] == pytest.approx(chain["label"].mean())


def test_an_unseen_value_counts_as_the_nearest_seen(ours):
    np.testing.assert_array_equal(ours.predict_proba([[99, -5, 1.2, 0]]), ours.predict_proba([[2, 0, 1, 0]]))


def test_it_solves_exclusive_or_which_naive_bayes_cannot():
    values = np.random.default_rng(0).normal(size=(2000, 2))
    labels = values.prod(axis=1) > 0
    assert BayesianNetwork().fit(values[:1000], labels[:1000]).score(values[1000:], labels[1000:]) > 0.9
