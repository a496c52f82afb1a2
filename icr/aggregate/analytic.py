"""Chain ladders whose prediction error follows Mack's recursion."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from icr.aggregate.base import Projection
from icr.aggregate.chain_ladder import ChainLadder
from icr.aggregate.development import Development
from icr.aggregate.dispersion import paid_scale
from icr.aggregate.variance import prediction_variances
from icr.core.arrays import Floats, Ints
from icr.core.grid import Grid
from icr.core.laws import Family
from icr.core.triangle import Triangle
from icr.core.uncertainty import Moments

Chain = tuple[Floats, Ints, Floats, Floats, Floats, int]


@dataclass(kw_only=True, eq=False)
class AnalyticChainLadder(ChainLadder):
    """A chain ladder whose development holds ``sigma2`` and ``factor_variance`` by link."""

    law: Family = "lognormal"

    @property
    def _alpha(self) -> int:
        """The process variance of a link is proportional to its amount to the power 2 - alpha."""
        return 1

    def _chain(self, development: Development, triangle: Triangle) -> Chain:
        """The leading arguments of ``prediction_variances``."""
        latest, age = triangle.latest_diagonal(self.basis), triangle.latest_age(self.basis)
        by_link = development.by_link
        return latest, age, development.factors, by_link["sigma2"], by_link["factor_variance"], self._alpha

    def _project(self, development: Development, triangle: Triangle) -> Projection:
        result = super()._project(development, triangle)
        chain = self._chain(development, triangle)
        process, parameter, shared = prediction_variances(*chain)
        within = partial(_error_within, chain, triangle.grid)
        if self._pays_by_pattern(triangle):
            reserve, shares = self._timing(result.future, triangle)
            within = partial(_timed_error_within, chain, triangle.grid, reserve, shares, paid_scale(triangle))
        result.uncertainty = Moments(
            np.sqrt(process + parameter), np.sqrt(process.sum(axis=-1) + shared), self.law, within
        )
        return result


def last_age_within(grid: Grid, horizon: int) -> Ints:
    """(origins,) the age reached so many periods after the valuation, inside the triangle's width."""
    return np.asarray(np.minimum(grid.diagonal + horizon, grid.width - 1))


def _error_within(chain: Chain, grid: Grid, horizon: int) -> Floats:
    process, _, shared = prediction_variances(*chain, until=last_age_within(grid, horizon))
    return np.asarray(np.sqrt(process.sum(axis=-1) + shared))


def _timed_error_within(
    chain: Chain, grid: Grid, reserve: Floats, shares: Floats, scale: Floats, horizon: int
) -> Floats:
    """On the incurred basis: the share that falls due of the ultimate's error, and the error in that share.

    Given its reserve R, an origin's over-dispersed Poisson payments split as a multinomial, so a
    share s of them has variance scale * R * s * (1 - s).
    """
    due = np.arange(shares.shape[-1]) <= last_age_within(grid, horizon)[:, None]
    share = (shares * due).sum(axis=-1).clip(0, 1)
    process, _, shared = prediction_variances(*chain, weights=share)
    timing = scale[:, None] * np.abs(reserve) * share * (1 - share)
    return np.asarray(np.sqrt((process + timing).sum(axis=-1) + shared))
