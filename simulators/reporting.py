"""What the simulators of claim counts share: a span of accident dates, a report delay and one payment."""

import datetime
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field, model_validator

from simulators.portfolio import Fraction, Ints, Portfolio, Positive, Simulator, day_number, run_off_horizon, timestamps

MAX_DELAY = 36_500


def _checked_shares(reported_within: dict[int, float]) -> dict[int, float]:
    knots = dict(sorted(reported_within.items()))
    shares = [0.0, *knots.values()]
    if any(later < earlier for earlier, later in pairwise(shares)):
        raise ValueError("the shares are cumulative, so they cannot fall as the days rise")
    if 1 in shares:
        return dict(list(knots.items())[: shares.index(1)])
    if len(shares) < 2 or shares[-1] == shares[-2]:
        raise ValueError("some claims would never be reported: end on a rising share, or on 1")
    return knots


ReportedWithin = Annotated[dict[Annotated[int, Field(ge=0, le=MAX_DELAY)], Fraction], AfterValidator(_checked_shares)]


def draw_delays(rng: np.random.Generator, reported_within: dict[int, float], size: int) -> Ints:
    """(size,) delays in whole days, given the share of claims reported within so many days.

    The hazard is constant between the given days, and the last one goes on after them, up to a
    century. A last share of 1 is reached evenly instead.
    """
    days, shares = np.array([-1, *reported_within]), np.array([0.0, *reported_within.values()])
    bounded = shares[-1] == 1
    hazard = -np.log1p(-shares[: len(shares) - bounded])
    draws = rng.standard_exponential(size)
    delays = np.interp(draws, hazard, days[: len(hazard)])
    late = draws > hazard[-1]
    excess = draws[late] - hazard[-1]
    delays[late] += (days[-1] - days[-2]) * (-np.expm1(-excess) if bounded else excess / (hazard[-1] - hazard[-2]))
    return np.asarray(np.ceil(delays).clip(0, MAX_DELAY), dtype=np.int64)


class CountSimulator(Simulator):
    """Claims that happen from ``start`` to ``end``, and are paid in one amount on the day they are reported."""

    start: datetime.date = datetime.date(1998, 1, 1)
    end: datetime.date = datetime.date(2002, 12, 31)
    reported_within: ReportedWithin
    max_delay: Annotated[int, Field(ge=0)] | None = None
    mean_claim: Positive = 1000
    claim_sigma: Annotated[float, Field(ge=0, le=5)] = 1

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start})")
        if self.start.year < 1900 or self.end.year > 2100:
            raise ValueError("start and end must lie in the years 1900 to 2100")
        return self

    @property
    def days(self) -> Ints:
        """(days,) the numbers of the accident days."""
        return np.arange(day_number(self.start), day_number(self.end) + 1)

    def _portfolio(self, rng: np.random.Generator, counts: Ints, exposure: pd.DataFrame | None = None) -> Portfolio:
        """The table for these (days,) numbers of accidents."""
        accident = np.repeat(self.days, counts)
        report = accident + draw_delays(rng, self.reported_within, len(accident))
        if self.max_delay is not None:
            in_time = report - accident <= self.max_delay
            accident, report = accident[in_time], report[in_time]
        sigma = self.claim_sigma
        table = {
            "claim_id": np.arange(1, len(accident) + 1),
            "accident_date": timestamps(accident),
            "report_date": timestamps(report),
            "paid": (self.mean_claim * np.exp(sigma * rng.standard_normal(len(accident)) - sigma**2 / 2)).round(2),
        }
        return Portfolio(
            pd.DataFrame(table, copy=False),
            columns={"claim": "claim_id", "origin": "accident_date", "date": "report_date", "paid": "paid"},
            cumulative=False,
            grain="month",
            first_origin=self.start,
            valuation=self.end,
            horizon=run_off_horizon(self.start, self.end, int(report.max(initial=day_number(self.end)))),
            exposure=exposure,
        )
