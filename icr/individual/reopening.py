"""What closed claims still cost: reopenings, late payments and recoveries."""

import itertools
from dataclasses import dataclass

import numpy as np

from icr.core.arrays import Bools, Floats, Ints, divide
from icr.core.claims import Claims
from icr.core.periods import DAYS_IN_YEAR
from icr.individual.live_claims import is_live

# Bands of years since a closed claim last moved. They end just past whole years, for data dated by year.
EDGES = np.array([0, 0.26, 0.51, 1.01, 2.01, 3.01, 5.01, 8.01, 12.01])


def _years_in_bands(since: Floats, until: Floats, weight: Floats) -> Floats:
    """(bands,) the weighted time that the spells spend in each band."""
    bands = itertools.pairwise(EDGES)
    return np.array([weight @ (until.clip(low, high) - since.clip(low, high)) for low, high in bands])


@dataclass(frozen=True, eq=False)
class QuietSpells:
    """The spells in which a claim is closed and nothing happens to it, as (spells,) arrays.

    ``size`` scales what may come back: it grows a little slower than the claim's paid.
    ``paid`` is the amount to date, and ``ended`` says that the claim moved again after ``years``.
    """

    claim: Ints
    years: Floats
    size: Floats
    paid: Floats
    ended: Bools

    @classmethod
    def find(cls, claims: Claims, mean_paid: float) -> "QuietSpells":
        """Every spell, those that last to the valuation too."""
        rows = claims.transactions
        flags = [
            rows.changes(each.astype(float), 1.0) != 0 for each in (rows.open, rows.case_reserve) if each is not None
        ]
        moved = np.logical_or.reduce([rows.paid != 0, *flags])
        claim, start = np.concatenate([rows.claim[moved], np.arange(len(claims))]), [rows.date[moved], claims.reported]
        if claims.closed is not None:
            settled = np.flatnonzero(~np.isnat(claims.closed))
            claim, start = np.concatenate([claim, settled]), [*start, claims.closed[settled]]
        date = np.concatenate(start)
        first = date.min()
        span = int((claims.valuation - first).astype(int)) + 1
        events = np.sort(claim * span + (date - first).astype(int), kind="stable")
        claim, day = np.divmod(events[np.diff(events, prepend=-1) != 0], span)
        ended = np.append(claim[1:] == claim[:-1], False)
        years = (np.where(ended, np.roll(day, -1), span - 1) - day) / DAYS_IN_YEAR
        state = claims.state(claim, first + day)
        quiet = ~is_live(state)
        size = mean_paid * (np.abs(state.paid[quiet]) / mean_paid + 0.05) ** 0.75
        return cls(claim[quiet], years[quiet], size, state.paid[quiet], ended[quiet])

    def rates(self, ultimates: Floats, weights: Floats) -> Floats:
        """(bands,) what comes back in a year per unit of size, counting all that follows a claim's return."""
        weight = weights[self.claim]
        band = np.searchsorted(EDGES, self.years) - 1
        cost = np.where(self.ended, ultimates[self.claim] - self.paid, 0.0) * weight
        returned = np.bincount(band.clip(0), cost, len(EDGES))[: len(EDGES) - 1]
        exposed = _years_in_bands(np.zeros(len(band)), self.years, self.size * weight)
        return divide(returned, exposed + 0.01 * exposed.max(initial=0.0), 0.0)

    def reserves(self, rates: Floats, horizons: Floats) -> Floats:
        """(claims,) what the claims now closed will cost within their (claims,) horizons, in years."""
        now = ~self.ended
        claim, years = self.claim[now], self.years[now]
        cumulative = np.append(0.0, np.cumsum(rates * np.diff(EDGES)))
        ahead = np.interp(years + horizons[claim], EDGES, cumulative) - np.interp(years, EDGES, cumulative)
        return np.bincount(claim, self.size[now] * ahead, len(horizons)).astype(float)
