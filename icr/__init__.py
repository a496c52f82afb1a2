"""Individual claims reserving.

The names here are the public API. Each is imported on first use, so that ``icr --help`` starts at once.

>>> import icr
>>> round(icr.Mack().fit(icr.sample("genins")).predict().reserve)
18680856
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from icr.aggregate.bayesian_chain_ladder import BayesianChainLadder as BayesianChainLadder
    from icr.aggregate.bootstrap import Bootstrap as Bootstrap
    from icr.aggregate.bornhuetter_ferguson import BornhuetterFerguson as BornhuetterFerguson
    from icr.aggregate.cape_cod import CapeCod as CapeCod
    from icr.aggregate.chain_ladder import ChainLadder as ChainLadder
    from icr.aggregate.continuous_chain_ladder import ContinuousChainLadder as ContinuousChainLadder
    from icr.aggregate.gamma import Gamma as Gamma
    from icr.aggregate.lognormal import Lognormal as Lognormal
    from icr.aggregate.mack import Mack as Mack
    from icr.aggregate.multivariate_chain_ladder import MultivariateChainLadder as MultivariateChainLadder
    from icr.aggregate.munich import Munich as Munich
    from icr.aggregate.odp import ODP as ODP
    from icr.core.claims import Claims as Claims
    from icr.core.errors import DataWarning as DataWarning
    from icr.core.errors import IcrError as IcrError
    from icr.core.errors import InputError as InputError
    from icr.core.errors import MethodError as MethodError
    from icr.core.forecast import Forecast as Forecast
    from icr.core.method import Method as Method
    from icr.core.triangle import Triangle as Triangle
    from icr.evaluation.outcome import compare as compare
    from icr.finance.assumptions import Finance as Finance
    from icr.individual.cascade import Cascade as Cascade
    from icr.individual.cascade import ModifiedCascade as ModifiedCascade
    from icr.individual.clustered_chain_ladder import ClusteredChainLadder as ClusteredChainLadder
    from icr.individual.cox_counts import CoxCounts as CoxCounts
    from icr.individual.lstm import LSTM as LSTM
    from icr.individual.taylor_glm import TaylorGLM as TaylorGLM
    from icr.individual.to_ultimate import ToUltimate as ToUltimate
    from icr.individual.triangle_free import TriangleFree as TriangleFree
    from icr.io.chainladder import from_chainladder as from_chainladder
    from icr.io.chainladder import to_chainladder as to_chainladder
    from icr.io.read import read as read
    from icr.io.samples import sample as sample
    from icr.runs.errors import RunError as RunError
    from icr.runs.errors import RunWarning as RunWarning
    from icr.runs.model import load_model as load_model
    from icr.runs.results import Results as Results
    from icr.runs.results import load_results as load_results
    from icr.runs.runner import run as run
    from icr.selection.auto import Auto as Auto
    from icr.selection.blend import Blend as Blend
    from icr.selection.tuned_chain_ladder import TunedChainLadder as TunedChainLadder

_HOMES = {
    "BayesianChainLadder": "aggregate.bayesian_chain_ladder",
    "Bootstrap": "aggregate.bootstrap",
    "BornhuetterFerguson": "aggregate.bornhuetter_ferguson",
    "CapeCod": "aggregate.cape_cod",
    "ChainLadder": "aggregate.chain_ladder",
    "ContinuousChainLadder": "aggregate.continuous_chain_ladder",
    "Gamma": "aggregate.gamma",
    "Lognormal": "aggregate.lognormal",
    "Mack": "aggregate.mack",
    "MultivariateChainLadder": "aggregate.multivariate_chain_ladder",
    "Munich": "aggregate.munich",
    "ODP": "aggregate.odp",
    "Claims": "core.claims",
    "DataWarning": "core.errors",
    "IcrError": "core.errors",
    "InputError": "core.errors",
    "MethodError": "core.errors",
    "Forecast": "core.forecast",
    "Method": "core.method",
    "Triangle": "core.triangle",
    "compare": "evaluation.outcome",
    "Finance": "finance.assumptions",
    "Cascade": "individual.cascade",
    "ModifiedCascade": "individual.cascade",
    "ClusteredChainLadder": "individual.clustered_chain_ladder",
    "CoxCounts": "individual.cox_counts",
    "LSTM": "individual.lstm",
    "TaylorGLM": "individual.taylor_glm",
    "ToUltimate": "individual.to_ultimate",
    "TriangleFree": "individual.triangle_free",
    "from_chainladder": "io.chainladder",
    "to_chainladder": "io.chainladder",
    "read": "io.read",
    "sample": "io.samples",
    "RunError": "runs.errors",
    "RunWarning": "runs.errors",
    "load_model": "runs.model",
    "Results": "runs.results",
    "load_results": "runs.results",
    "run": "runs.runner",
    "Auto": "selection.auto",
    "Blend": "selection.blend",
    "TunedChainLadder": "selection.tuned_chain_ladder",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'icr' has no attribute '{name}'")
    return getattr(import_module(f"icr.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
