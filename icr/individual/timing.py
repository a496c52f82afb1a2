"""When a reserve is paid: the share of what is outstanding that goes out in each period."""

import numpy as np

from icr.core.arrays import Floats, Ints, divide, sum_by
from icr.core.claims import Claims

HALF_LIFE_YEARS = 4.0
# A step's own rate and the rate that it borrows count equally at this many claim-years of experience.
CREDIBLE_CLAIM_YEARS = 30.0
# Beyond the triangle, payments go on for this long, and the last period takes what is left.
TAIL_YEARS = 15
SLOWEST_TAIL_RATE = 0.1


def tail_periods(claims: Claims) -> int:
    """How many ages past the triangle's width a run-off to settlement is given."""
    return min(claims.grid.width, round(TAIL_YEARS / claims.grid.development_calendar.years))


def _rates(claims: Claims, ultimates: Floats, start: Ints, enters: Ints) -> Floats:
    """(segments, steps) the share of the outstanding amount that is paid in each step.

    A claim's step 0 is the development period ``start``, and it counts from step ``enters``.
    Recent periods weigh more. A thin step borrows from the one before, and a thin segment from all.
    """
    grid, rows = claims.grid, claims.transactions
    years = grid.development_calendar.years
    shape = (len(claims.keys), grid.width + 1)
    observed = grid.valuation_period - start
    growth = 2 ** (years / HALF_LIFE_YEARS)
    # A step's weight is growth ** (step - observed), of which only the claim's part differs within a step.
    weight = growth ** -observed.astype(float)

    def running(claim: Ints | slice, first: Ints, amounts: Floats) -> Floats:
        """The amounts, counted in every observed step from ``first`` on."""
        segment, stop = claims.segment[claim], observed[claim] + 1
        moves = sum_by((segment, np.minimum(first, stop)), amounts, shape) - sum_by((segment, stop), amounts, shape)
        return np.asarray(moves.cumsum(axis=-1)[:, :-1])

    paying = np.flatnonzero(rows.paid)
    claim = rows.claim[paying]
    step = grid.development_calendar.index(rows.date[paying]) - start[claim]
    amount = rows.paid[paying] * weight[claim]
    paid = sum_by((claims.segment[claim], step), np.where(step >= enters[claim], amount, 0.0), shape)[:, :-1]
    outstanding = running(slice(None), enters, ultimates * weight) - running(claim, step + 1, amount)
    outstanding = np.where(outstanding > 1e-9 * np.abs(outstanding).max(), outstanding, 0.0)
    paid = np.where(outstanding > 0, paid, 0.0)

    prior = CREDIBLE_CLAIM_YEARS / years * np.abs(ultimates).mean() * growth ** -np.arange(grid.width, dtype=float)
    prior = np.minimum(prior, 0.02 / years * outstanding.sum(axis=0).max())
    pooled, rate, started = np.zeros(grid.width), 0.0, False
    for age, (out, due) in enumerate(zip(paid.sum(axis=0), outstanding.sum(axis=0), strict=True)):
        borrowed = prior[age] * started
        rate = float(np.clip(divide(out + borrowed * rate, due + borrowed, rate), 0, 1))
        pooled[age], started = rate, started or due > 0
    return divide(paid + prior * pooled, outstanding + prior, 0.0).clip(0, 1)


def _extended(claims: Claims, rates: Floats, width: int) -> Floats:
    """The rates for ``width`` steps, the last one held, and kept inside (0, 1) so that every step can pay."""
    floor = 1 - (1 - SLOWEST_TAIL_RATE) ** claims.grid.development_calendar.years
    tail = np.repeat(rates[:, -1:].clip(floor), width - rates.shape[1], axis=1)
    return np.hstack([rates, tail]).clip(1e-9, 1 - 1e-6)


def _shares(rates: Floats, to_settlement: bool) -> Floats:
    """Rates along the last axis as shares that sum to 1, or to 0 where there is no step."""
    left = np.cumprod(1 - rates, axis=-1)
    shares = -np.diff(left, axis=-1, prepend=1.0)
    if to_settlement:
        shares[..., -1] += left[..., -1]
    return divide(shares, shares.sum(axis=-1, keepdims=True), 0.0)


def reported_shares(claims: Claims, ultimates: Floats, to_settlement: bool) -> Floats:
    """(segments, origins, ages) the share of reported claims' reserves that is paid in each future cell."""
    grid = claims.grid
    width = grid.width + to_settlement * tail_periods(claims)
    rates = _rates(claims, ultimates, grid.first_periods[claims.origin_index], claims.age_at(claims.reported) + 1)
    return _shares(_extended(claims, rates, width)[:, None] * (grid.periods_ahead(width) > 0), to_settlement)


def unreported_payments(claims: Claims, ultimates: Floats, costs: Floats, to_settlement: bool) -> Floats:
    """(segments, origins, ages) payments of the ``costs`` of claims that are to be reported in each cell."""
    grid = claims.grid
    width = grid.width + to_settlement * tail_periods(claims)
    start = grid.development_calendar.index(claims.reported)
    rates = _extended(claims, _rates(claims, ultimates, start, np.zeros_like(start)), width)
    payments = np.zeros((*costs.shape[:2], width))
    for age in np.flatnonzero(costs.any(axis=(0, 1))):
        origins = np.flatnonzero(costs[..., age].any(axis=0))
        shares = _shares(rates[:, None, : width - age], to_settlement)
        payments[:, origins, age:] += costs[:, origins, age, None] * shares
    return payments
