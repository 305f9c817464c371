"""Scipy's laws as users have them, wherever a law is taken."""

import pickle
import re
from functools import cache

import numpy as np
import pytest
import scipy
from campaign.laws import Smooth
from campaign.skip_free import extrapolated
from scipy import stats

import ruinsym as rs

needs_new_style = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="scipy lacks random variables")


def model_with(claims):
    return rs.CramerLundberg(claims=claims, intensity=1, loading=0.25)


@cache
def family_of(old):
    return stats.make_distribution(old)


def gamma(shape):
    return family_of(stats.gamma)(a=shape)


def histogram(counts=(1, 3)):
    return stats.rv_histogram((counts, [0, 1, 3]), density=False)


def two_uniforms(scale=1):
    return rs.Mixture([0.25, 0.75], [stats.uniform(0, scale), stats.uniform(scale, 2 * scale)])


def binomial_table():
    return rs.Discrete(range(4), np.array([1, 3, 3, 1]) / 8)


def new(*twins):
    return pytest.param(*twins, marks=needs_new_style)


TWINS = [
    (histogram, two_uniforms),
    (lambda: histogram()(scale=2), lambda: two_uniforms(2)),
    (lambda: stats.binom(3, 0.5), binomial_table),
    (lambda: stats.rv_discrete(values=([0.5, 2], [0.75, 0.25])), lambda: rs.Discrete([0.5, 2], [0.75, 0.25])),
    (lambda: stats.rv_discrete(values=([0, 2], [0.5, 0.5]))(loc=1), lambda: rs.Discrete([1, 3])),
    new(lambda: gamma(2), lambda: rs.Erlang(2, 1)),
    new(lambda: 3 * gamma(2) + 1, lambda: stats.gamma(2, 1, 3)),
    new(lambda: stats.truncate(stats.Normal(), lb=0), stats.halfnorm),
    new(lambda: stats.Uniform(a=1, b=3), lambda: stats.uniform(1, 2)),
    new(lambda: stats.Binomial(n=3, p=0.5), binomial_table),
    new(lambda: family_of(stats.binom)(n=3, p=0.5), binomial_table),
    new(
        lambda: stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=1, b=3)], weights=[0.25, 0.75]),
        two_uniforms,
    ),
]


@pytest.mark.parametrize(("law", "twin"), TWINS)
def test_a_law_answers_like_its_twin(law, twin):
    def answers(law):
        waiting = rs.SparreAndersen(claims=rs.Exponential(1), waits=law, loading=0.25)
        return [
            rs.ruin_probability(model_with(law), 3.3),
            rs.adjustment_coefficient(waiting),
            rs.Mixture([0.5, 0.5], [law, rs.Exponential(1)]).moment(3),
            rs.premium_rate(law, intensity=2, principle="variance", level=0.1),
        ]

    assert answers(law()) == pytest.approx(answers(twin()), rel=1e-9)


@pytest.mark.parametrize(("law", "twin"), TWINS)
def test_draws_and_return_jumps_have_the_right_mean(law, twin):
    mixture = rs.Mixture([1], [twin()])
    assert rs.Mixture([1], [law()]).sample(20_000, seed=1).mean() == pytest.approx(mixture.mean, rel=0.03)
    model = rs.Paulsen(claims=law(), intensity=1, premium=9, return_intensity=1, return_jumps=law())
    factors, weights = model.dynamics.return_jumps.rule
    assert weights @ factors == pytest.approx(1 + mixture.mean, rel=1e-8)


@pytest.mark.parametrize("law", [law for law, _ in TWINS[:5]] + [new(twins.values[0]) for twins in TWINS[5:]])
def test_models_with_equal_laws_are_equal_and_pickle(law):
    def models():
        mixture = rs.Mixture([0.5, 0.5], [law(), rs.Exponential(1)])
        return [
            model_with(law()),
            rs.SparreAndersen(claims=mixture, waits=law(), loading=0.1),
            rs.Paulsen(claims=law(), intensity=1, premium=9, return_intensity=1, return_jumps=law()),
        ]

    for model, again in zip(models(), models(), strict=True):
        assert model.dynamics.drift > 0
        assert len({model, again, pickle.loads(pickle.dumps(model)), model.replace()}) == 1


def test_equality_goes_by_the_parameters():
    assert model_with(stats.gamma(2, 0, 3)) == model_with(stats.gamma(a=2.0, scale=3))
    laws = [stats.gamma(2), stats.gamma(2 + 1e-15), stats.chi(2), histogram(), histogram((3, 1))]
    assert len({model_with(law) for law in laws}) == len(laws)
    assert all(model_with(law).claims is law for law in laws)


@needs_new_style
def test_laws_of_the_same_name_are_told_apart():
    def power_law(power):
        class Power(stats.rv_continuous):
            def _pdf(self, y):
                return power * y ** (power - 1)

            def _shape_info(self):
                return []

        return Power(a=0, b=1, name="uniform")

    for convert in (lambda family: family(), lambda family: stats.make_distribution(family)()):
        means = [model_with(convert(power_law(power))).premium / 1.25 for power in (2, 3)]
        assert means == pytest.approx([2 / 3, 3 / 4], rel=1e-9)
    assert model_with(gamma(2)) != model_with(gamma(2 + 1e-15))


@needs_new_style
@pytest.mark.parametrize(
    "make",
    [
        lambda: stats.norm(1, 2),
        lambda: stats.t(5, loc=3),
        lambda: stats.gamma(2, loc=-1),
        lambda: stats.Normal(mu=1, sigma=2),
        lambda: stats.poisson(3, loc=-2),
    ],
)
def test_the_advice_to_truncate_works(make):
    law = make()
    with pytest.raises(ValueError, match="no mass below 0") as refusal:
        model_with(law)
    code = re.search("use (.*)", str(refusal.value))[1]
    truncated = eval(code, {"law": law, "scipy": scipy, "numpy": np, "ruinsym": rs})
    above = 1 - law.cdf(np.array([-1e-12, 2.5]))
    assert rs.Mixture([1], [truncated]).survival(2.5) == pytest.approx(above[1] / above[0], rel=1e-9)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (stats.gamma(-1), "one valid law"),
        (stats.gamma([1, 2]), "one valid law"),
        (stats.binom(3, 0), "above 0"),
    ],
)
def test_a_law_that_is_none_is_refused(law, message):
    with pytest.raises(ValueError, match=message):
        model_with(law)


def test_a_histogram_of_many_bins_against_claims_rounded_to_finer_and_finer_cells():
    counts, _ = np.histogram(np.random.default_rng(1).gamma(3, 10, 3000), np.arange(121))
    claims = stats.rv_histogram((counts, np.arange(121)), density=False)
    law = Smooth("histogram", claims, 1.0, claims, is_heavy=False)
    claims_per_cell = 1 / (1.25 * law.mean)
    for capital in (40, 170):
        walks = [
            law.walk(capital * split + 2, claims_per_cell, split).ruin(capital * split) for split in (2, 4, 8)
        ]
        right, _ = extrapolated(walks, (2, 4))
        assert rs.ruin_probability(model_with(claims), capital) == pytest.approx(right, rel=1e-9)
