"""A quick slice of the campaign, and checks of its oracles."""

import numpy as np
import pytest
from scipy import stats

import ruinsym as rs
from campaign.cases import title_of, verdict_on
from campaign.laws import Smooth, Whole
from campaign.skip_free import extrapolated


@pytest.mark.parametrize("first", range(0, 80, 10))
def test_random_laws_are_right_without_a_warning(first):
    verdicts = [verdict_on(seed) for seed in range(first, first + 10)]
    assert [verdict for verdict in verdicts if verdict.outcome not in ("right", "unjudged")] == []
    assert sum(verdict.outcome == "right" for verdict in verdicts) >= 7


@pytest.mark.parametrize(
    ("question", "title"),
    [("ruin_probability", "ruin"), ("ruin_probability", "horizon"), ("expected_dividends", "dividends")],
)
def test_an_error_of_three_times_the_promise_is_found(question, title, monkeypatch):
    seed = next(s for s in range(80) if title_of(s).startswith(title) and verdict_on(s).outcome == "right")
    right = getattr(rs, question)
    monkeypatch.setattr(rs, question, lambda *given, **named: 1.0003 * right(*given, **named))
    assert verdict_on(seed).outcome == "WRONG"


def test_the_oracle_for_whole_claims_against_a_closed_form():
    walk = Whole("constant", None, 1.0, np.array([0, 1.0])).walk(10, claims_per_cell=0.5)
    assert walk.ruin(1) == pytest.approx(1 - 0.5 * np.exp(0.5), rel=1e-14)
    assert walk.ruin_within(1, periods=1) == pytest.approx(stats.poisson.sf(1, 0.5), rel=1e-14)


def test_the_oracle_for_a_density_against_a_closed_form():
    law = Smooth("exponential", None, 1 / 24, stats.expon(), is_heavy=False)
    values = [law.walk(120 * split + 2, 0.8 / 24, split).ruin(120 * split) for split in (1, 2, 4)]
    limit, error = extrapolated(values, (2, 4))
    assert abs(limit - 0.8 * np.exp(-1)) < error < 1e-8
