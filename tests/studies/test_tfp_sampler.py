"""`sampler="tfp"` draws the laws that SciPy says, and serves as a check on a whole study."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from oracles import named
from scipy import stats

import ssjax as ss
from ssjax.distributions.families.builtin import BUILTIN
from ssjax.distributions.families.tfp.library import tfd
from ssjax.models.model import joint_of
from ssjax.models.sampling import SampleLayout
from ssjax.numerics.variates import root_stream
from ssjax.samples.designs.censoring import schemes_of
from ssjax.studies.setting import Setting
from ssjax.studies.tfp_sampler import draw_with_tfp

LAWS = {
    "exponential": ((2.5,), stats.expon(scale=2.5)),
    "rayleigh": ((2.5,), stats.rayleigh(scale=2.5)),
    "normal": ((0.7, 2.5), stats.norm(0.7, 2.5)),
    "logistic": ((0.7, 2.5), stats.logistic(0.7, 2.5)),
    "gumbel": ((0.7, 2.5), stats.gumbel_r(0.7, 2.5)),
    "lognormal": ((0.7, 2.5), stats.lognorm(2.5, scale=np.exp(0.7))),
    "gamma": ((0.7, 2.5), stats.gamma(0.7, scale=2.5)),
    "weibull": ((0.7, 2.5), stats.weibull_min(0.7, scale=2.5)),
    "frechet": ((0.7, 2.5), stats.invweibull(0.7, scale=2.5)),
    "loglogistic": ((0.7, 2.5), stats.fisk(0.7, scale=2.5)),
    "generalized_pareto": ((0.7, 2.5), stats.genpareto(0.7, scale=2.5)),
    "burr_x": ((0.7, 2.5), stats.exponweib(0.7, 2, scale=2.5)),
}
LAPLACE = ss.Family("laplace", tfd.Laplace, {"loc": "real", "scale": "positive"})
LOMAX = ss.Family.from_cdf(
    "lomax", lambda x, shape: -jnp.expm1(-shape * jnp.log1p(x)), {"shape": "positive"}, "positive"
)


def draw(model, values, **observed):
    setting = Setting._make([None] * len(Setting._fields))._replace(
        joint=joint_of(model),
        params=named(model, *map(np.float64, values)),
        schemes=schemes_of(observed.get("censoring"), observed.get("scheme")),
    )
    layout = SampleLayout(lengths=(5000, 5000), padded=False)
    samples = jax.jit(lambda own: draw_with_tfp(own, root_stream(0), layout))(setting)
    return [np.asarray(sample.value.x) for sample in samples]


def follows(values, cdf):
    return stats.kstest(values, cdf).pvalue > 1e-4


@pytest.mark.long
@pytest.mark.parametrize("name", BUILTIN)
def test_built_in_families(name):
    values, law = LAWS[name]
    strength, stress = draw(ss.Model(name), values * 2)
    assert follows(strength, law.cdf) and follows(stress, law.cdf)
    assert abs(stats.spearmanr(strength, stress).statistic) < 4 / np.sqrt(5000)


@pytest.mark.long
def test_own_families_schemes_and_copulas():
    strength, stress = draw(ss.Model(LAPLACE, LOMAX), (1, 2, 3))
    assert follows(strength, stats.laplace(1, 2).cdf) and follows(stress, stats.lomax(3).cdf)

    scheme, censoring = (ss.schemes.truncated(low=1), None), ss.Censoring(fraction=(None, 0.2))
    strength, stress = draw(ss.Model("exponential"), (2, 1), scheme=scheme, censoring=censoring)
    assert follows(strength, stats.expon(1, 2).cdf) and stress.max() == pytest.approx(np.log(5))

    strength, stress = draw(ss.Model("normal", dependence="gaussian"), (0, 1, 0, 1, 0.6))
    assert follows(strength - stress, stats.norm(0, np.sqrt(0.8)).cdf)


def test_a_study_has_the_exact_law():
    model = ss.Model("exponential")
    arguments = model, named(model, 3, 2), 8, 20_000
    study = ss.simulate(*arguments, seed=0, sampler="tfp")
    mean = stats.f(16, 16, scale=1.5).expect(lambda odds: odds / (1 + odds))
    assert abs(study.mean - mean) < 4 * study.mcse["mean"]
    assert [study.provenance[key] for key in ("sampler", "sampling")] == ["tfp", "raw"]
    one = study.replay(7)
    assert one.reliability == pytest.approx(one.strength.sum() / (one.strength + one.stress).sum())
    with pytest.raises(ss.InputError, match="draws every observation"):
        ss.simulate(*arguments, seed=0, sampler="tfp", sampling="sufficient")
    with pytest.raises(ss.InputError, match="Unknown sampler"):
        ss.simulate(*arguments, seed=0, sampler="numpy")
