"""What classifiers made of several others share."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin

from mlplatform.arrays import FloatArray
from mlplatform.classifiers.validation import rows_for


class Composite(ClassifierMixin, BaseEstimator, ABC):
    @abstractmethod
    def _scores(self, values: FloatArray) -> FloatArray:
        """A column for each class, higher for the likelier."""

    def decision_function(self, X: ArrayLike) -> FloatArray:
        scores = self._scores(rows_for(self, X))
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        best = self._scores(rows_for(self, X)).argmax(axis=1)
        return np.asarray(self.classes_[best])
