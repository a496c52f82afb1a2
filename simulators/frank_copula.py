"""Paid and outstanding amounts joined by a Frank copula (Harej and others 2017; Qiu 2019, section 4.1)."""

import datetime
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from simulators.portfolio import Floats, NonNegative, Portfolio, Positive, Settings, Simulator, Year, check_size


class Curve(Settings):
    """The tau (``shift``), lambda (``scale``) and alpha of Qiu's equations 4.1 and 4.2."""

    shift: float
    scale: Positive
    alpha: NonNegative


class Pattern(Settings):
    """How one kind of claim develops, as shares of its ultimate."""

    paid: Curve
    outstanding: Curve

    @model_validator(mode="after")
    def _starts_paying(self) -> Self:
        if self.paid.shift > 0:
            raise ValueError("paid.shift must be zero or negative: the paid curve is undefined before it")
        return self

    def medians(self, n_ages: int) -> Floats:
        """(2, ages) the median paid and outstanding factors at ages 0, 1, ..."""
        age, paid, outstanding = np.arange(n_ages), self.paid, self.outstanding
        return np.array(
            [
                (-np.expm1(-(age - paid.shift) / paid.scale)) ** paid.alpha,
                outstanding.alpha * np.exp(-(((age - outstanding.shift) / outstanding.scale) ** 2)),
            ]
        )


def _pattern(*curves: tuple[float, float, float]) -> Pattern:
    paid, outstanding = (Curve(shift=shift, scale=scale, alpha=alpha) for shift, scale, alpha in curves)
    return Pattern(paid=paid, outstanding=outstanding)


class _Sample(NamedTuple):
    patterns: dict[str, Pattern]
    allocation: dict[str, list[int]]
    ultimate_sigma: float


# Qiu's tables 4.1 and 4.10, then 4.2 to 4.4 and 4.11.
_NUMBERED = {"short": _pattern((-1, 2, 1.5), (1.6, 5, 2)), "long": _pattern((-3, 6, 3), (2, 5, 0.6))}
_LETTERED = {"short": _pattern((-1.5, 1.5, 1), (1.2, 3.5, 1.5)), "long": _pattern((-3.5, 5, 2.5), (1.5, 4.5, 0.4))}
_SHORT, _LONG = {"short": [300] * 20}, {"long": [200] * 20}
_DRIFT = {"short": list(range(15, 586, 30)), "long": list(range(390, 9, -20))}
_LATE_BREAK = {"short": [280] * 18 + [460, 500], "long": [220] * 18 + [40, 0]}
_PASSING_BREAK = {"short": [280] * 17 + [420, 500, 280], "long": [220] * 17 + [80, 0, 220]}
_SAMPLES = {
    name: _Sample(patterns, allocation, sigma)
    for names, patterns, sigma, last in (
        ("12345", _NUMBERED, 0.02, _LATE_BREAK),
        ("abcde", _LETTERED, 0.03, _PASSING_BREAK),
    )
    for name, allocation in zip(names, (_SHORT, _LONG, _SHORT | _LONG, _DRIFT, last), strict=True)
}


def frank_pairs(rng: np.random.Generator, theta: float, shape: tuple[int, ...]) -> Floats:
    """(2, *shape) uniforms with a Frank copula, by inverting its conditional law (Qiu's equation 4.6)."""
    u, p = rng.random((2, *shape))
    if abs(theta) < 1e-8:
        return np.array([u, p])
    # The equation as a ratio of two sums of positive terms, which keeps its digits at any theta.
    weight = (1 - p) * np.exp(-theta * u)
    return np.array([u, np.log((weight + p) / (weight + p * np.exp(-theta))) / theta])


class FrankCopula(Simulator):
    """Yearly snapshots of claims: a lognormal ultimate times a paid and an outstanding factor.

    - ``sample``: Qiu's sample 1 to 5 or a to e. It gives the defaults of the next three.
    - ``patterns``: by name, the ``paid`` and ``outstanding`` curves.
    - ``allocation``: by pattern, its number of claims in each accident year.
    - ``ultimate_sigma``: the standard deviation of the log ultimate; 0.02, or 0.03 for a to e.
    - ``noise``: that of each log factor. By default the square of the sample's ``ultimate_sigma``.
    - ``median_ultimate``: the median claim.
    - ``theta``: the copula's parameter. Negative: the more is paid, the less is outstanding.
    - ``first_year``: the first accident year. Every claim has as many ages as there are years.

    >>> FrankCopula(sample="5").simulate(seed=1).table.shape
    (200000, 5)
    """

    sample: Literal["1", "2", "3", "4", "5", "a", "b", "c", "d", "e"] = "3"
    patterns: dict[str, Pattern] | None = None
    allocation: dict[str, list[Annotated[int, Field(ge=0)]]] | None = None
    ultimate_sigma: Annotated[float, Field(ge=0, le=5)] | None = None
    noise: Annotated[float, Field(ge=0, le=5)] | None = None
    median_ultimate: Positive = 1_000_000
    theta: Annotated[float, Field(ge=-100, le=100)] = -1
    first_year: Year = 1998

    @model_validator(mode="before")
    @classmethod
    def _sample_as_text(cls, given: object) -> object:
        return given | {"sample": str(given["sample"])} if isinstance(given, dict) and "sample" in given else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        patterns, allocation, _ = self._chosen()
        if missing := [name for name in allocation if name not in patterns]:
            raise ValueError(f"allocation names '{missing[0]}', but the patterns are {', '.join(patterns)}")
        if unused := [name for name in self.patterns or {} if name not in allocation]:
            raise ValueError(f"the pattern '{unused[0]}' has no claims. Give them under allocation")
        if not (total := sum(map(sum, allocation.values()))):
            raise ValueError("allocation holds no claims")
        if len(years := {len(counts) for counts in allocation.values()}) > 1:
            raise ValueError("allocation must list the same number of accident years for every pattern")
        check_size(total * years.pop() / 8, "Lower the allocation, as each year of each claim is a row")
        return self

    def _chosen(self) -> _Sample:
        sample = _SAMPLES[self.sample]
        return _Sample(
            sample.patterns | (self.patterns or {}),
            sample.allocation if self.allocation is None else self.allocation,
            sample.ultimate_sigma if self.ultimate_sigma is None else self.ultimate_sigma,
        )

    def _simulate(self, rng: np.random.Generator) -> Portfolio:
        from scipy.special import ndtri

        patterns, allocation, ultimate_sigma = self._chosen()
        counts = np.array(list(allocation.values())).T
        n_years = len(counts)
        origin, kind = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), len(allocation))
        medians = np.stack([patterns[name].medians(n_years) for name in allocation], axis=1)
        ultimate = self.median_ultimate * rng.lognormal(0, ultimate_sigma, len(origin))
        noise = _SAMPLES[self.sample].ultimate_sigma ** 2 if self.noise is None else self.noise
        scores = ndtri(frank_pairs(rng, self.theta, (len(origin), n_years)).clip(1e-16, 1 - 1e-16))
        paid, outstanding = ultimate[:, None] * medians[:, kind] * np.exp(noise * scores)

        new_years = (np.arange(2 * n_years) + self.first_year - 1970).astype("datetime64[Y]").astype("datetime64[s]")
        year_ends = new_years[1:] - np.timedelta64(1, "D")
        table = pd.DataFrame(
            {
                "claim_id": np.repeat(np.arange(1, len(origin) + 1), n_years),
                "accident_date": np.repeat(new_years[origin], n_years),
                "snapshot_date": year_ends[origin[:, None] + np.arange(n_years)].ravel(),
                "paid": paid.ravel(),
                "outstanding": outstanding.ravel(),
            }
        )
        return Portfolio(
            table,
            columns={
                "claim": "claim_id",
                "origin": "accident_date",
                "date": "snapshot_date",
                "paid": "paid",
                "case_reserve": "outstanding",
            },
            cumulative=True,
            grain="year",
            first_origin=datetime.date(self.first_year, 1, 1),
            valuation=datetime.date(self.first_year + n_years - 1, 12, 31),
            horizon=datetime.date(self.first_year + 2 * n_years - 2, 12, 31),
        )
