"""Folds that keep subjects apart."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold

from mlplatform.arrays import IntArray

Fold = tuple[IntArray, IntArray]


def subject_folds(labels: NDArray[Any], subjects: NDArray[Any], n_folds: int, seed: int) -> list[Fold]:
    """Training and test rows of up to ``n_folds`` folds, with the classes spread as evenly as subjects allow."""
    names, numbers = np.unique(subjects, return_inverse=True)
    if len(names) <= n_folds or np.unique(labels, return_counts=True)[1].max() < n_folds:
        tests = [np.flatnonzero(numbers % n_folds == fold) for fold in range(n_folds)]
    else:
        # Where each row is a subject, the plain splitter does the same much sooner.
        kind = StratifiedKFold if len(names) == len(labels) else StratifiedGroupKFold
        splitter = kind(n_folds, shuffle=True, random_state=seed)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The least populated class|The groups parameter is ignored")
            tests = [test for _, test in splitter.split(numbers, labels, numbers)]
    return [(np.delete(np.arange(len(labels)), test), test) for test in tests if len(test)]
