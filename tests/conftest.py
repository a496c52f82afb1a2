import os

os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.pop("MLFLOW_TRACKING_URI", None)
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

from experiments.common import DATA  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def benchmark_data():
    """The folder of benchmark data; a test that asks for it skips where there is none."""
    if not (DATA / "baselines.csv").exists():
        pytest.skip("The benchmark data is not here. Point ICR_DATA at it.")
    return DATA


@pytest.fixture(scope="session")
def life_cycle():
    """Makes simulated claims with their run-off, from the simulator's parameters."""
    import icr
    from simulators import LifeCycle

    def make(seed=1, **params):
        book = LifeCycle(**params).simulate(seed)
        origins = [str(book.first_origin), str(book.valuation)]
        return icr.read(
            book.table, cumulative=False, columns=book.columns, origins=origins, valuation=str(book.horizon)
        )

    return make
