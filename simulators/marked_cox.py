"""The marked Cox process (Tee 2017, section 3.4)."""

import datetime
from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from simulators.arrivals import Arrivals
from simulators.portfolio import Floats, Ints, NonNegative, Portfolio, Positive, check_size, day_number, timestamps
from simulators.reporting import CountSimulator, ReportedWithin

# Days 0 to 7 are Tee's table 3.4. The rest is a Pareto-like tail set to give the development years of table 3.5.
_FIRST_WEEK = {0: 0.124, 1: 0.316, 2: 0.434, 3: 0.514, 4: 0.570, 5: 0.612, 6: 0.645, 7: 0.676}
_TAIL = {14: 0.768, 30: 0.866, 60: 0.9365, 120: 0.976, 240: 0.9924, 365: 0.9964, 730: 0.99905, 1095: 0.99965, 1460: 1}


class MarkedCox(CountSimulator, Arrivals):
    """Weekly claim numbers from a Pascal hidden Markov model. The defaults are Tee's study II.

    - ``start``, ``end``: the first and last accident date. Weeks are counted from ``start``.
    - ``shapes``, ``transitions``, ``initial``: each state's Erlang shape, the weekly transition
      probabilities by row, and the first week's probabilities.
    - ``scale``, ``exposure``: a week's mean number of claims is shape x scale x exposure. The
      exposure is a number, or dates with the level that holds from each.
    - ``weekdays``: the shares of a week's claims, from Monday.
    - ``reported_within``: days, and the share of claims reported within them.
    - ``max_delay``: claims that take more days than this are never reported, as under a time bar.
    - ``mean_claim``, ``claim_sigma``: the mean of the lognormal amount, and the standard deviation of its log.
    """

    scale: Positive = 3.204e-5
    exposure: Positive | dict[datetime.date, NonNegative] = 500_000.0
    reported_within: ReportedWithin = _FIRST_WEEK | _TAIL

    @model_validator(mode="after")
    def _covered(self) -> Self:
        if isinstance(self.exposure, dict) and min(self.exposure, default=datetime.date.max) > self.start:
            raise ValueError(f"exposure needs a level on or before start, {self.start}")
        check_size(max(self.shapes) * self.scale * self._levels()[1].max() * len(self.days) / 7, "Lower scale")
        return self

    def _levels(self) -> tuple[Ints, Floats]:
        """The days on which the exposure is set, from ``start`` to ``end``, and its level from each."""
        given = self.exposure if isinstance(self.exposure, dict) else {self.start: self.exposure}
        levels = {max(date, self.start): level for date, level in sorted(given.items()) if date <= self.end}
        return np.array([day_number(date) for date in levels]), np.array(list(levels.values()), dtype=float)

    def _simulate(self, rng: np.random.Generator) -> Portfolio:
        starts, levels = self._levels()
        lengths = np.diff(starts, append=day_number(self.end) + 1)
        counts = self.draw_counts(rng, self.days, self.scale * np.repeat(levels, lengths))
        exposure = {
            "segment": "all",
            "start": timestamps(starts),
            "end": timestamps(starts + lengths - 1),
            "exposure": levels * lengths / 7,
        }
        return self._portfolio(rng, counts, pd.DataFrame(exposure))
