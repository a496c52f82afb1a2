"""The scaled conjugate gradient method of Møller (1993), in his notation."""

from collections.abc import Callable

import numpy as np

from icr.core.arrays import Floats

_SIGMA = 1e-4


def scaled_conjugate_gradient(cost: Callable[[Floats], tuple[float, Floats]], start: Floats, iterations: int) -> Floats:
    """Minimise a function that returns its value and gradient, with no line search or learning rate.

    >>> scaled_conjugate_gradient(lambda w: (((w - 3) ** 2).sum(), 2 * (w - 3)), np.zeros(2), 10).round(6)
    array([3., 3.])
    """
    w = start
    value, gradient = cost(w)
    r = p = -gradient
    damping, curvature, success = 1e-6, 0.0, True
    for k in range(1, iterations + 1):
        if r @ r < 1e-20:
            break
        length = float(p @ p)
        if success:
            sigma = _SIGMA / np.sqrt(length)
            curvature = float(p @ (cost(w + sigma * p)[1] + r) / sigma)
        if curvature + damping * length <= 0:
            damping = -2 * curvature / length
        delta = curvature + damping * length
        mu = float(p @ r)
        trial = w + mu / delta * p
        trial_value, gradient = cost(trial)
        # The actual fall in cost over the fall that the quadratic promised.
        comparison = 2 * delta * (value - trial_value) / mu**2 if np.isfinite(trial_value) else -1.0
        success = comparison >= 0
        if success:
            beta = 0.0 if k % len(w) == 0 else (gradient @ gradient + gradient @ r) / mu
            w, value, r = trial, trial_value, -gradient
            p = r + beta * p
            if p @ r <= 0:
                p = r
        if comparison >= 0.75:
            damping = max(damping / 4, 1e-15)
        elif comparison < 0.25:
            damping += delta * (1 - comparison) / length
        if damping > 1e30:
            break
    return w
