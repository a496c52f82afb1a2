"""The multilayer perceptron of Qiu (2019), section 3.2, trained in PyTorch."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from scipy.special import expit

from icr.core.arrays import Floats, random_stream
from icr.core.errors import MethodError
from icr.core.parameters import NonNegative, Positive, PositiveCount
from icr.learners.base import Learner, effective_rows
from icr.learners.scg import scaled_conjugate_gradient


@contextmanager
def one_torch_thread() -> Iterator[None]:
    """Small networks gain nothing from more threads, and their sums would depend on the number."""
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


@dataclass(kw_only=True, eq=False)
class MLP(Learner):
    """A feed-forward network that minimises the squared error.

    hidden: the neurons in the hidden layer, or a list for several layers.
    activation: tanh or sigmoid.
    output: linear, on standardised data; or sigmoid, with inputs and targets scaled from 0 to 1,
        which never predicts outside the targets' range.
    solver: scg, the scaled conjugate gradient; or backpropagation, gradient descent with momentum.
    epochs: passes over the data. By default 60 for scg and 500 for backpropagation.
    learning_rate: of backpropagation.
    penalty: weight decay, which fades as the rows grow in number.
    """

    hidden: PositiveCount | tuple[PositiveCount, ...] = 8
    activation: Literal["tanh", "sigmoid"] = "tanh"
    output: Literal["linear", "sigmoid"] = "linear"
    solver: Literal["scg", "backpropagation"] = "scg"
    epochs: PositiveCount | None = None
    learning_rate: Positive = 0.05
    penalty: NonNegative = 5.0

    def _input_units(self, x: Floats, weights: Floats) -> tuple[Floats, Floats]:
        return (x.min(axis=0), np.ptp(x, axis=0)) if self.output == "sigmoid" else super()._input_units(x, weights)

    def _target_units(self, y: Floats, weights: Floats) -> tuple[Floats, Floats]:
        return (y.min(axis=0), np.ptp(y, axis=0)) if self.output == "sigmoid" else super()._target_units(y, weights)

    def _layers(self, parameters: Any) -> Iterator[tuple[Any, Any]]:
        """Each layer's weights and biases, as views of one vector, be it NumPy's or PyTorch's."""
        at = 0
        for n_in, n_out in pairwise(self.sizes_):
            end = at + n_in * n_out
            yield parameters[at:end].reshape(n_in, n_out), parameters[end : end + n_out]
            at = end + n_out

    def _forward(self, parameters: Any, x: Any, functions: dict[str, Any]) -> Any:
        for depth, (weights, biases) in enumerate(self._layers(parameters)):
            x = (functions[self.activation](x) if depth else x) @ weights + biases
        return functions["sigmoid"](x) if self.output == "sigmoid" else x

    def _fit(self, x: Floats, y: Floats, weights: Floats) -> None:
        import torch

        self.sizes_ = [x.shape[1], *np.atleast_1d(self.hidden).astype(int).tolist(), y.shape[1]]
        decay = np.zeros(sum((n_in + 1) * n_out for n_in, n_out in pairwise(self.sizes_)))
        for layer, _ in self._layers(decay):
            layer[:] = self.penalty / effective_rows(weights) * np.var(y, axis=0).mean().clip(max=1)
        inputs, targets = torch.from_numpy(x), torch.from_numpy(y)
        shares = torch.from_numpy(weights[:, None] / y.size)
        functions = {"tanh": lambda z: 2 * torch.sigmoid(2 * z) - 1, "sigmoid": torch.sigmoid}

        def cost(values: Floats) -> tuple[float, Floats]:
            parameters = torch.from_numpy(values).requires_grad_()
            error = (shares * (self._forward(parameters, inputs, functions) - targets) ** 2).sum()
            [gradient] = torch.autograd.grad(error, parameters)
            return error.item() + decay @ values**2, gradient.numpy() + 2 * decay * values

        parameters = random_stream(self.seed).uniform(-0.3, 0.3, len(decay))
        with one_torch_thread(), torch.enable_grad():
            if self.solver == "scg":
                self.parameters_ = scaled_conjugate_gradient(cost, parameters, self.epochs or 60)
                return
            first, velocity = cost(parameters)[0], np.zeros_like(parameters)
            for _ in range(self.epochs or 500):
                value, gradient = cost(parameters)
                if not value < 1e4 * first:
                    raise MethodError("Backpropagation diverged. Lower learning_rate, or use solver: scg.")
                velocity = 0.9 * velocity - self.learning_rate * gradient
                parameters = parameters + velocity
        self.parameters_ = parameters

    def _predict(self, x: Floats) -> Floats:
        return np.asarray(self._forward(self.parameters_, x, {"tanh": np.tanh, "sigmoid": expit}))
