"""Generalised linear models with a light ridge penalty."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from icr.core.arrays import Floats
from icr.core.errors import MethodError
from icr.core.parameters import Positive
from icr.learners.base import Learner, effective_rows

_VARIANCE_POWERS = {"poisson": 1.0, "tweedie": 1.5, "gamma": 2.0}


@dataclass(kw_only=True, eq=False)
class GLM(Learner):
    """A generalised linear model.

    family: normal, with the identity link, takes any amounts. poisson, tweedie (power 1.5) and
        gamma have the log link and take no negative ones; gamma takes no zero either.
    penalty: shrinks the standardised slopes as so many rows without any effect would.
    """

    family: Literal["normal", "poisson", "tweedie", "gamma"] = "normal"
    penalty: Positive = 1.0

    def _target_units(self, y: Floats, weights: Floats) -> tuple[Floats, Floats]:
        if self.family == "normal":
            return super()._target_units(y, weights)
        if y.min() < 0 or (self.family == "gamma" and y.min() == 0):
            raise MethodError(f"A {self.family} GLM cannot take a target of {y.min():g}. Use family: normal.")
        return np.zeros(y.shape[1]), np.average(y, axis=0, weights=weights)

    def _fit(self, x: Floats, y: Floats, weights: Floats) -> None:
        from sklearn.linear_model import Ridge, TweedieRegressor

        alpha = self.penalty / effective_rows(weights)
        if self.family == "normal":
            ridge = Ridge(alpha * len(x), solver="cholesky").fit(x, y, weights)
            self.slopes_, self.intercepts_ = np.atleast_2d(ridge.coef_).T, np.atleast_1d(ridge.intercept_)
            return
        settings = {"power": _VARIANCE_POWERS[self.family], "alpha": alpha, "link": "log", "tol": 1e-8}
        fits = [TweedieRegressor(solver="newton-cholesky", **settings).fit(x, column, weights) for column in y.T]
        self.slopes_ = np.column_stack([fit.coef_ for fit in fits])
        self.intercepts_ = np.array([fit.intercept_ for fit in fits])
        # An exponential runs away beyond the data, so it stops a little above the largest fitted value.
        self.ceilings_ = (x @ self.slopes_ + self.intercepts_).max(axis=0) + 2

    def _predict(self, x: Floats) -> Floats:
        linear = x @ self.slopes_ + self.intercepts_
        return np.asarray(linear if self.family == "normal" else np.exp(np.minimum(linear, self.ceilings_)))
