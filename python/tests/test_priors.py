import numpy as np
import pytest
from scipy import stats

import sonde_oed as sonde

pytestmark = pytest.mark.filterwarnings("ignore:there are no measurements")


def study_of(prior, name="p"):
    return sonde.Study({"formula": {"y": f"{name} * x"}}, {"p": prior}, {"x": (0, 1)}, {"y": 1})


@pytest.mark.parametrize("frozen", [
    stats.uniform(2, 3), stats.norm(scale=2, loc=-1), stats.lognorm(0.5, scale=3),
    stats.loguniform(0.1, 10, scale=2), stats.reciprocal(b=5, a=1), stats.truncnorm(-1, 2, 3, 0.5),
    stats.truncnorm(-np.inf, 0.5, loc=1), stats.truncnorm(-np.inf, np.inf), stats.halfnorm(1, 2),
    stats.beta(2, 5, 1, 4), stats.gamma(a=3, scale=0.5), stats.erlang(2), stats.expon(scale=4),
    stats.chi2(5, scale=1.5), stats.laplace(1, 2), stats.loglaplace(4, scale=2),
], ids=lambda frozen: frozen.dist.name)
def test_prior_has_scipys_quantiles(frozen):
    posterior = study_of(frozen).posterior(samples=4000)
    assert len(posterior.quantiles) == 5
    for level, values in posterior.quantiles.items():
        assert frozen.cdf(values["p"]) == pytest.approx(level, abs=0.01)
    assert stats.kstest(posterior.samples["p"], frozen.cdf).statistic < 0.035


def test_bernoulli():
    assert study_of(stats.bernoulli(0.3)).posterior().mean["p"] == pytest.approx(0.3, abs=0.02)


@pytest.mark.parametrize("prior, covariance", [
    (stats.multivariate_normal([1, -1], [[1, 1.2], [1.2, 4]]), [[1, 1.2], [1.2, 4]]),
    (stats.norm([1, -1], [1, 2]), [[1, 0], [0, 4]]),
])
def test_vector(prior, covariance):
    frame = study_of(prior, "p1").posterior(samples=10000).to_pandas()[["p1", "p2"]]
    np.testing.assert_allclose(frame.mean(), [1, -1], atol=0.08)
    np.testing.assert_allclose(frame.cov(), covariance, atol=0.2)


def test_entry_with_a_size():
    study = study_of({"size": 3, "prior": stats.uniform(1, 2)}, "p1")
    assert study.posterior().mean == pytest.approx({"p1": 2, "p2": 2, "p3": 2}, abs=0.05)


@pytest.mark.parametrize("prior, said", [
    (stats.gamma(2, 1), "gamma shifted by loc=1"), (stats.lognorm(1, loc=-2), "lognorm shifted"),
    (stats.cauchy(), "SciPy's cauchy"), (stats.poisson(3), "SciPy's poisson"),
    (stats.dirichlet([1, 2]), "dirichlet"), (stats.norm, "not frozen"),
    (stats.lognorm(1, scale=-1), "not defined"), (stats.gamma([1, 2]), "arrays"),
])
def test_prior_without_an_exact_equal_is_refused(prior, said):
    with pytest.raises(sonde.InputError, match=rf'^parameters\["p"\]: .*{said}'):
        study_of(prior)
