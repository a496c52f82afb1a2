"""What every claim-level method shares: IBNR, timing, inflation, the distribution and the claims' table."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import pandas as pd

from icr.core.arrays import Floats, divide, sum_by
from icr.core.claims import Claims
from icr.core.convert import rows_as_claims
from icr.core.errors import InputError, MethodError
from icr.core.forecast import Forecast
from icr.core.method import Data, Method
from icr.core.parameters import Count, Rate
from icr.individual import timing
from icr.individual.ibnr import Severity, unreported_counts


@dataclass(frozen=True, eq=False)
class Projection:
    """A scheme's answer for the reported claims.

    ``reserves`` is (claims,). They stop at the triangle's last age, unless ``to_settlement``.
    A scheme with its own timing gives ``payments``, (segments, origins, ages), which must sum to
    the reserves. ``excess_inflation`` is any yearly rate that the reserves hold above the past's mean.
    """

    reserves: Floats
    payments: Floats | None = None
    to_settlement: bool = False
    excess_inflation: float = 0.0
    notes: tuple[str, ...] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)


@dataclass(kw_only=True, eq=False)
class ClaimMethod(Method):
    """A method that reserves claim by claim. Given triangles, each segment's origin row is a claim.

    ibnr: add a reserve for claims not yet reported.
    future_inflation: the yearly rate from the valuation on. By default the data's own goes on.
    past_inflation: the yearly rate that the data holds. By default, the trend in the mean claim.
    draws: the size of the simulated distribution; 0 for none.
    seed: of the learners and the draws.
    """

    needs: ClassVar[str] = "claims, or many triangles"

    ibnr: bool = True
    future_inflation: Rate | None = None
    past_inflation: Rate | None = None
    draws: Count = 2000
    seed: Count = 0

    @abstractmethod
    def _fit_claims(self, claims: Claims) -> None: ...

    @abstractmethod
    def _project(self, claims: Claims) -> Projection: ...

    def _unreported_counts(self, claims: Claims) -> Floats:
        """(segments, origins, ages) claims expected to be reported in each future cell."""
        return unreported_counts(claims)

    def _fit(self, data: Data) -> None:
        if data.grid.width < 2:
            raise MethodError(
                "The data covers one period, so it shows no development. Use a finer grain, "
                "or bornhuetter_ferguson with a pattern."
            )
        self._fit_claims(data if isinstance(data, Claims) else rows_as_claims(data))

    def _predict(self, data: Data) -> Forecast:
        claims = data if isinstance(data, Claims) else rows_as_claims(data)
        grid, cell = claims.grid, (claims.segment, claims.origin_index)
        shape = (len(claims.keys), grid.n_origins)
        projection = self._project(claims)
        if not np.isfinite(projection.reserves).all():
            claim = claims.ids[np.isfinite(projection.reserves).argmin()]
            raise MethodError(f"The reserve of claim {claim} is not finite. Try another learner, or auto.")
        reserves, notes = projection.reserves, list(projection.notes)
        if not projection.to_settlement and projection.payments is None:
            reserves = np.where(grid.diagonal[claims.origin_index] < grid.width - 1, reserves, 0.0)
        ultimates = claims.latest.paid + reserves
        rbns = projection.payments
        if rbns is None:
            shares = timing.reported_shares(claims, ultimates, projection.to_settlement)
            rbns = sum_by(cell, reserves, shape)[..., None] * shares

        severity = Severity.fit(claims, ultimates) if isinstance(data, Claims) else None
        ibnr = None
        if severity is not None and self.ibnr:
            costs = self._unreported_counts(claims) * severity.by_cell
            ibnr = timing.unreported_payments(claims, ultimates, costs, projection.to_settlement)
            width = max(rbns.shape[-1], ibnr.shape[-1])
            rbns, ibnr = (np.pad(each, ((0, 0), (0, 0), (0, width - each.shape[-1]))) for each in (rbns, ibnr))
        elif severity is not None:
            notes.append("This reserve is for reported claims only: it holds no IBNR. Set ibnr: true to add it.")

        past = self.past_inflation if self.past_inflation is not None or severity is None else severity.trend
        implied = None if past is None else (1 + past) * (1 + projection.excess_inflation) - 1
        if self.future_inflation is not None:
            if implied is None:
                raise InputError("Triangles do not tell inflation from growth. Give past_inflation too.")
            years = (grid.periods_ahead(rbns.shape[-1]) - 0.5).clip(0) * grid.development_calendar.years
            index = ((1 + self.future_inflation) / (1 + implied)) ** years
            uplift = divide((np.abs(rbns) * index).sum(axis=-1), np.abs(rbns).sum(axis=-1), 1.0)
            reserves, rbns = reserves * uplift[cell], rbns * index
            rbns = rbns * divide(sum_by(cell, reserves, shape), rbns.sum(axis=-1), 1.0)[..., None]
            ibnr = None if ibnr is None else ibnr * index

        table = claims_table(claims, reserves)
        return Forecast(
            grid=grid,
            segments=claims.segments,
            paid=sum_by(cell, claims.latest.paid, shape),
            payments=rbns if ibnr is None else rbns + ibnr,
            ibnr_payments=ibnr,
            claims=table,
            notes=tuple(notes),
            tables=projection.tables,
        )


def claims_table(claims: Claims, reserves: Floats) -> pd.DataFrame:
    """``Forecast.claims`` for these (claims,) reserves."""
    latest = claims.latest
    return pd.DataFrame(
        {
            "claim": claims.ids,
            "segment": pd.Categorical.from_codes(claims.segment, pd.Index(claims.segments)),
            "origin": pd.Categorical.from_codes(claims.origin_index, pd.Index(claims.grid.origin_labels)),
            "open": latest.open if claims.has_status or claims.has_case_reserves else None,
            "paid": latest.paid,
            "case_reserve": latest.case_reserve if claims.has_case_reserves else np.nan,
            "reserve": reserves,
        }
    )
