"""A regressor that gives each row the weighted mean of its cluster."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from threadpoolctl import threadpool_limits

from icr.core.arrays import Floats, Ints, divide, random_stream
from icr.core.parameters import NonNegative, PositiveCount
from icr.learners.base import Learner

Clustering = Literal["k_means", "gaussian_mixture"]
ROWS_PER_CLUSTER = 30
_SAMPLE = 3000


@dataclass(kw_only=True, eq=False)
class ClusterMeans(Learner):
    """Clusters the inputs, each stretched by its correlation with the targets' sum.

    clusters: the most clusters; there are fewer where rows are few.
    clustering: k_means or gaussian_mixture.
    credibility: a cluster of this many rows gets half its own mean and half that of all rows.
    """

    clusters: PositiveCount = 6
    clustering: Clustering = "k_means"
    credibility: NonNegative = 5.0

    def _fit(self, x: Floats, y: Floats, weights: Floats) -> None:
        from sklearn.cluster import KMeans
        from sklearn.mixture import GaussianMixture

        relevance = np.abs((weights * y.sum(axis=1)) @ x)
        self.stretch_ = divide(relevance, relevance.max(), 0.0)
        chance = np.sqrt(weights) / np.sqrt(weights).sum()
        sample = (x * self.stretch_)[random_stream(self.seed).choice(len(x), _SAMPLE, p=chance)]
        count = max(min(self.clusters, len(x) // ROWS_PER_CLUSTER, len(np.unique(sample.round(6), axis=0))), 1)
        with threadpool_limits(1):
            if self.clustering == "k_means":
                self.centres_ = KMeans(count, n_init=3, random_state=self.seed).fit(sample).cluster_centers_
                self.variances_, self.log_shares_ = np.ones_like(self.centres_), np.zeros(count)
            else:
                mixture = GaussianMixture(count, covariance_type="diag", reg_covar=1e-2, max_iter=500)
                mixture.set_params(random_state=self.seed).fit(sample)
                self.centres_, self.variances_ = mixture.means_, mixture.covariances_
                self.log_shares_ = np.log(mixture.weights_)
        member = (self._assign(x)[:, None] == np.arange(count)) * weights[:, None]
        self.rows_, volume = np.count_nonzero(member, axis=0), member.sum(axis=0)
        self.shares_ = volume / volume.sum()
        trust = divide(self.rows_, self.rows_ + self.credibility, 0.0)
        self.means_ = trust[:, None] * divide(member.T @ y, volume[:, None], 0.0)

    def _assign(self, x: Floats) -> Ints:
        costs = [
            ((x * self.stretch_ - centre) ** 2 / variance + np.log(variance)).sum(axis=1) / 2
            for centre, variance in zip(self.centres_, self.variances_, strict=True)
        ]
        return np.asarray((np.column_stack(costs) - self.log_shares_).argmin(axis=1))

    def _predict(self, x: Floats) -> Floats:
        return self.means_[self._assign(x)]
