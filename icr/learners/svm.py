"""Support vector regression whose cost grows in line with the number of rows."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from icr.core.arrays import Floats, random_stream
from icr.core.parameters import NonNegative, Positive, PositiveCount
from icr.learners.base import Learner, effective_rows

_ROWS_AT_ONCE = 20_000


@dataclass(kw_only=True, eq=False)
class SVM(Learner):
    """Support vector regression with the kernels of Qiu (2019), table 3.1.

    It minimises |w|²/2 + c Σ max(|error| - epsilon, 0)². The loss is squared because the absolute
    one aims at the median, which for lumpy payments is zero. The kernel is expanded on a sample of
    the rows (Williams and Seeger 2001), and is exact if they all fit into the sample.

    kernel: rbf, linear, polynomial or sigmoid.
    c: the cost of errors; a larger one follows the data more closely.
    epsilon: errors below this, in standard deviations of the target, are free.
    gamma: the kernel's scale on standardised inputs. By default, 0.5 over their number.
    degree: of the polynomial kernel.
    landmarks: the size of the sample.
    """

    kernel: Literal["rbf", "linear", "polynomial", "sigmoid"] = "rbf"
    c: Positive = 1.0
    epsilon: NonNegative = 0.001
    gamma: Positive | None = None
    degree: PositiveCount = 2
    landmarks: PositiveCount = 100

    def _kernel(self, x: Floats) -> Floats:
        """(rows, landmarks); the inputs themselves for the linear kernel."""
        if self.kernel == "linear":
            return x
        gamma = self.gamma or 0.5 / max(int(np.count_nonzero(self.x_factor_)), 1)
        products = x @ self.landmarks_.T
        if self.kernel == "polynomial":
            return np.asarray((gamma * products + 1) ** self.degree)
        if self.kernel == "sigmoid":
            return np.asarray(np.tanh(gamma * products))
        distances = (x**2).sum(axis=1)[:, None] - 2 * products + (self.landmarks_**2).sum(axis=1)
        return np.asarray(np.exp(-gamma * distances))

    def _fit(self, x: Floats, y: Floats, weights: Floats) -> None:
        from sklearn.svm import LinearSVR

        basis = np.eye(x.shape[1])
        if self.kernel != "linear":
            chance = np.sqrt(weights) / np.sqrt(weights).sum()
            chosen = random_stream(self.seed).choice(len(x), min(len(x), self.landmarks), replace=False, p=chance)
            self.landmarks_ = x[chosen]
            values, vectors = np.linalg.eigh(self._kernel(self.landmarks_))
            # The sigmoid kernel has negative eigenvalues too; they count by their size.
            values = np.abs(values).clip(1e-12)
            kept = values > 1e-7 * values.max()
            basis = vectors[:, kept] / np.sqrt(values[kept])
        features = self._kernel(x) @ basis
        centre = np.average(features, axis=0, weights=weights)
        features -= centre
        settings = {"C": self.c * effective_rows(weights) / len(x), "epsilon": self.epsilon, "tol": 1e-3}
        fits = [
            LinearSVR(loss="squared_epsilon_insensitive", dual=False, random_state=0, **settings).fit(
                features, column, weights
            )
            for column in y.T
        ]
        slopes = np.column_stack([fit.coef_ for fit in fits])
        self.coefficients_ = basis @ slopes
        self.intercepts_ = np.concatenate([fit.intercept_ for fit in fits]) - centre @ slopes

    def _predict(self, x: Floats) -> Floats:
        parts = [
            self._kernel(x[at : at + _ROWS_AT_ONCE]) @ self.coefficients_ for at in range(0, len(x), _ROWS_AT_ONCE)
        ]
        return np.asarray(np.concatenate(parts) + self.intercepts_)
