"""Checking the rows that a fitted classifier is asked about."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted, validate_data

from mlplatform.arrays import FloatArray


def rows_for(fitted: Any, X: ArrayLike, **checks: Any) -> FloatArray:
    """scikit-learn's validation, skipped where it has nothing to find: a live beat would pay it five times."""
    plain = (
        type(X) is np.ndarray
        and X.dtype == np.float64
        and X.shape[1:] == (getattr(fitted, "n_features_in_", None),)
        and not hasattr(fitted, "feature_names_in_")
    )
    if plain and np.size(X) and np.isfinite(X).all():
        return np.asarray(X)
    check_is_fitted(fitted)
    return np.asarray(validate_data(fitted, X, reset=False, dtype=np.float64, **checks))
