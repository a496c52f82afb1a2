"""Simulators of claims portfolios. They return plain tables and import nothing from icr."""

from simulators.frank_copula import FrankCopula
from simulators.marked_cox import MarkedCox
from simulators.poisson import Poisson
from simulators.portfolio import Portfolio, Simulator

SIMULATORS: dict[str, type[Simulator]] = {
    "frank_copula": FrankCopula,
    "poisson": Poisson,
    "marked_cox": MarkedCox,
}

__all__ = ["SIMULATORS", "FrankCopula", "MarkedCox", "Poisson", "Portfolio", "Simulator"]
