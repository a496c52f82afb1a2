import numpy as np
import pytest
from pydantic import ValidationError
from scipy import integrate, stats

from simulators import FrankCopula
from simulators.frank_copula import frank_pairs


def squares(simulator, seed=1):
    """Cumulative paid by origin and age."""
    table = simulator.simulate(seed).table
    origin = table["accident_date"].dt.year
    return table["paid"].groupby([origin, table["snapshot_date"].dt.year - origin]).sum().unstack().to_numpy()


def true_and_chain_ladder_reserves(paid):
    n = len(paid)
    latest = np.fliplr(paid).diagonal()
    factors = [paid[: n - 1 - age, age + 1].sum() / paid[: n - 1 - age, age].sum() for age in range(n - 1)]
    return (paid[:, -1] - latest).sum(), latest @ (np.append(1, np.cumprod(factors[::-1])) - 1)


@pytest.mark.parametrize(("sample", "millions"), [(3, 1943), (4, 1804), (5, 1954)])
def test_true_reserves(sample, millions):
    reserve, _ = true_and_chain_ladder_reserves(squares(FrankCopula(sample=sample)))
    assert reserve == pytest.approx(millions * 1e6, rel=0.005)


@pytest.mark.parametrize(
    ("sample", "error"), [("3", 0), ("4", 1.44), ("5", 0.211), ("c", 0), ("d", 1.99), ("e", 0.276)]
)
def test_a_changing_mix_misleads_the_chain_ladder(sample, error):
    reserve, estimate = true_and_chain_ladder_reserves(squares(FrankCopula(sample=sample)))
    assert estimate / reserve - 1 == pytest.approx(error, abs=0.01)


def test_first_factor_of_sample_3():
    paid = squares(FrankCopula())
    assert paid[:-1, 1].sum() / paid[:-1, 0].sum() == pytest.approx(2.016, abs=0.001)


@pytest.mark.parametrize(("sample", "claims"), [("1", 6000), ("2", 4000), ("a", 6000), ("b", 4000)])
def test_pure_samples(sample, claims):
    assert FrankCopula(sample=sample).simulate().table["claim_id"].nunique() == claims


def kendall_tau(theta):
    debye = integrate.quad(lambda t: t / np.expm1(t), 0, theta)[0] / theta
    return 1 + 4 / theta * (debye - 1)


@pytest.mark.parametrize("theta", [-100, -8, -1, 0, 3, 100])
def test_kendalls_tau_and_uniform_margins(theta):
    u, v = frank_pairs(np.random.default_rng(1), theta, (30_000,))
    assert stats.kendalltau(u, v).statistic == pytest.approx(kendall_tau(theta) if theta else 0, abs=0.012)
    assert stats.kstest(v, "uniform").pvalue > 0.001


def test_factors_are_lognormal_about_the_curves_and_joined_by_the_copula():
    table = FrankCopula(sample="2", ultimate_sigma=0, noise=0.02, theta=-5).simulate(2).table
    age = table["snapshot_date"].dt.year - table["accident_date"].dt.year
    paid = np.log(table["paid"] / (1e6 * (1 - np.exp(-(age + 3) / 6)) ** 3))
    outstanding = np.log(table["outstanding"] / (1e6 * 0.6 * np.exp(-(((age - 2) / 5) ** 2))))
    for noise in (paid, outstanding):
        assert stats.kstest(noise, "norm", (0, 0.02)).pvalue > 0.001
    assert stats.kendalltau(paid, outstanding).statistic == pytest.approx(kendall_tau(-5), abs=0.01)


@pytest.mark.parametrize(("sample", "sigma"), [("1", 0.02), ("a", 0.03)])
def test_ultimates_are_lognormal(sample, sigma):
    last = FrankCopula(sample=sample, noise=0).simulate(3).table.groupby("claim_id")["paid"].last()
    assert stats.kstest(np.log(last / 1e6), "norm", (0, sigma)).pvalue > 0.001


def test_own_patterns_and_allocation():
    curves = {"paid": {"shift": -1, "scale": 1, "alpha": 1}, "outstanding": {"shift": 0, "scale": 2, "alpha": 0.5}}
    simulator = FrankCopula(
        patterns={"quick": curves}, allocation={"quick": [2, 0, 1]}, first_year=2020, ultimate_sigma=0, noise=0
    )
    book = simulator.simulate()
    assert (str(book.valuation), str(book.horizon)) == ("2022-12-31", "2024-12-31")
    assert book.table["paid"].to_numpy() == pytest.approx(np.tile(1e6 * (1 - np.exp([-1, -2, -3])), 3))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"allocation": {"medium": [1]}}, "patterns are short, long"),
        ({"allocation": {"short": [1, 2], "long": [1]}}, "same number of accident years"),
        ({"allocation": {"short": [0]}}, "no claims"),
        ({"allocation": {"short": [10**8] * 20}}, "the limit is"),
        ({"sample": 6}, "'1', '2'"),
    ],
)
def test_bad_parameters(params, message):
    with pytest.raises(ValidationError, match=message):
        FrankCopula(**params)
