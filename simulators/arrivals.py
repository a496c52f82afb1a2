"""Claim arrivals whose intensity follows a hidden Markov chain (Badescu, Lin and Tang 2016, in Tee 2017)."""

from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from simulators.portfolio import Floats, Fraction, Ints, NonNegative, Positive, Settings

_THURSDAY = 3  # the weekday of day 0


def _sums_to_one(probabilities: list[float]) -> list[float]:
    if abs(sum(probabilities) - 1) > 1e-3:
        raise ValueError(f"the probabilities sum to {sum(probabilities):.4g}, not 1")
    return probabilities


Probabilities = Annotated[list[Fraction], AfterValidator(_sums_to_one)]
Weekdays = Annotated[list[NonNegative], Field(min_length=7, max_length=7), AfterValidator(_sums_to_one)]


class Arrivals(Settings):
    """Each week has a hidden state, and an Erlang intensity with that state's shape.

    - ``shapes``: a shape per state. A state's mean is proportional to it.
    - ``transitions``: by row, the probabilities of next week's state.
    - ``initial``: those of the first week's.
    - ``weekdays``: the shares of a week's claims, from Monday (Tee's table 3.3).
    """

    shapes: Annotated[list[Positive], Field(min_length=1)] = Field(default=[49, 64])
    transitions: list[Probabilities] = Field(default=[[0.986, 0.014], [0.007, 0.993]])
    initial: Probabilities = Field(default=[1, 0])
    weekdays: Weekdays = Field(default=[0.14044, 0.13265, 0.13995, 0.13354, 0.14571, 0.16969, 0.13803])

    @model_validator(mode="after")
    def _same_states(self) -> Self:
        n = len(self.shapes)
        if {len(self.initial), len(self.transitions), *map(len, self.transitions)} != {n}:
            raise ValueError(f"shapes has {n} states, so initial needs {n} entries, and transitions {n} rows of {n}")
        return self

    def draw_states(self, rng: np.random.Generator, n_weeks: int) -> Ints:
        """(weeks,) a path of the hidden chain."""
        cumulative = np.cumsum([*self.transitions, self.initial], axis=1)
        successors = (rng.random((n_weeks, 1, 1)) * cumulative[:, -1:] >= cumulative).sum(axis=-1).tolist()
        path = [len(self.shapes)]
        for successor in successors:
            path.append(successor[path[-1]])
        return np.array(path[1:])

    def mean_shape(self, n_weeks: int) -> float:
        """The expected shape, averaged over the first weeks."""
        transitions = np.array(self.transitions) / np.sum(self.transitions, axis=1, keepdims=True)
        law, total = np.array(self.initial) / sum(self.initial), 0.0
        for _ in range(n_weeks):
            total += law @ self.shapes
            law = law @ transitions
        return total / n_weeks

    def draw_counts(self, rng: np.random.Generator, days: Ints, weekly_scale: Floats) -> Ints:
        """(days,) numbers of accidents on consecutive days, given each day's Erlang scale for a whole week.

        Weeks start on the first day. A week's total is Pascal given its state, and multinomial over its days.
        """
        week = np.arange(len(days)) // 7
        intensity = rng.standard_gamma(np.array(self.shapes)[self.draw_states(rng, week[-1] + 1)])
        shares = np.array(self.weekdays) / sum(self.weekdays)
        return rng.poisson(intensity[week] * weekly_scale * shares[(days + _THURSDAY) % 7])
