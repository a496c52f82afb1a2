"""Poisson arrivals with an exponential report delay (Tee 2017, section 3.3)."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from simulators.portfolio import Portfolio, Positive, check_size
from simulators.reporting import CountSimulator, ReportedWithin


class Poisson(CountSimulator):
    """A Poisson number of claims each month, spread evenly over its days. The defaults are Tee's study I.

    - ``start``, ``end``: the first and last accident date.
    - ``claims_per_month``: the mean.
    - ``reported_within``: days, and the share of claims reported within them. One entry makes the
      delay exponential.
    - ``max_delay``: claims that take more days than this are never reported, as under a time bar.
    - ``mean_claim``, ``claim_sigma``: the mean of the lognormal amount, and the standard deviation of its log.
    """

    claims_per_month: Positive = 3000
    reported_within: ReportedWithin = Field(default={1825: 0.95})

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        check_size(self.claims_per_month * len(self.days) / 30.4, "Lower claims_per_month")
        return self

    def _simulate(self, rng: np.random.Generator) -> Portfolio:
        month = self.days.astype("datetime64[D]").astype("datetime64[M]")
        days_in_month = ((month + 1).astype("datetime64[D]") - month).astype(int)
        return self._portfolio(rng, rng.poisson(self.claims_per_month / days_in_month))
