"""From a seed to a question with its right answer, and the verdict on what the library says."""

import math
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import ruinsym as rs
from campaign.laws import log_uniform, smooth_law, whole_law
from campaign.skip_free import extrapolated

QUESTIONS = (
    "ruin",
    "ruin",
    "horizon",
    "horizon",
    "dividends",
    "paid within",
    "barrier horizon",
    "adjustment",
)
ROUNDING = 1e-12
"""The oracles' absolute error in a probability, where they use an FFT or subtract from the mean."""


class Case(NamedTuple):
    name: str
    ask: Callable[[], float]
    right: float
    promised: float
    oracle_error: float


class Verdict(NamedTuple):
    seed: int
    name: str
    outcome: str
    error: float
    oracle_error: float
    seconds: float


def law_and_question(rng):
    law = whole_law(rng) if rng.random() < 0.5 else smooth_law(rng)
    return law, str(rng.choice(QUESTIONS))


def title_of(seed):
    law, question = law_and_question(np.random.default_rng(seed))
    return f"{question}: {law.name}"


def case_of(seed):
    rng = np.random.default_rng(seed)
    law, question = law_and_question(rng)
    loading = log_uniform(rng, 0.03, 1)
    intensity = log_uniform(rng, 0.01, 1000)
    claims_per_cell = 1 / ((1 + loading) * law.mean)
    period = claims_per_cell / intensity
    model = rs.CramerLundberg(claims=law.claims, intensity=intensity, premium=law.cell / period)

    def cells(low, high, most):
        return min(math.ceil(law.mean * log_uniform(rng, low, high)), most)

    def oracle(solve, size, orders=None):
        """Call solve(walk, split) once if that is exact, and else on ever finer cells."""
        if orders is None and not law.is_smooth:
            return solve(law.walk(size + 2, claims_per_cell), 1), 0
        first = 1 if law.is_smooth else math.ceil(24 / law.mean)
        splits = first, 2 * first, 4 * first
        values = [solve(law.walk(size * split + 2, claims_per_cell, split), split) for split in splits]
        limit, error = extrapolated(values, orders or (2, 4))
        if law.is_smooth and law.has_jump:
            # The jump lies elsewhere in its cell each time, so the errors follow no series.
            error += abs(values[2] - values[1]) / 10
        return limit, error

    def case(ask, right, error, promised, **settings):
        name = f"{question}: {law.name}, loading {loading:.3f}, mean {law.mean:.4g} cells, {settings}"
        return Case(name, ask, right, promised, error / right if right else math.inf)

    if question == "adjustment":
        if law.is_heavy:
            return case(lambda: rs.adjustment_coefficient(model), math.nan, 0, 0)
        right = law.adjustment_coefficient(claims_per_cell) / law.cell
        return case(lambda: rs.adjustment_coefficient(model), right, 1e-10 * right, 1e-8)
    if question == "ruin":
        x = cells(0.2, 30 if law.is_smooth else 300, 1500) * int(rng.random() > 0.1)
        right, error = oracle(lambda walk, split: walk.ruin(x * split), x)
        error += ROUNDING * law.is_smooth
        return case(lambda: rs.ruin_probability(model, x * law.cell), right, error, law.promised, x=x)
    if question == "horizon":
        x, periods = cells(0.2, 20, 1000), cells(0.5, 20, 1000)
        right, error = oracle(lambda walk, split: walk.ruin_within(x * split, periods * split), x + periods)
        ask = lambda: rs.ruin_probability(model, x * law.cell, horizon=periods * period)  # noqa: E731
        return case(ask, right, error + ROUNDING, 1e-4, x=x, periods=periods)
    if question == "paid within":
        level, per_period = cells(2, 15, 400), claims_per_cell * log_uniform(rng, 1e-3, 0.3)
        x = int(rng.integers(level + 1))
        periods = level - x + cells(0.5, 8, 200)

        def paid(walk, split):
            return (
                walk.dividends_within(x * split, periods * split, level * split, per_period / split) / split
            )

        right, error = np.multiply(law.cell, oracle(paid, level, (1, 2)))
        terms = {"discount": per_period / period, "horizon": periods * period}
        ask = lambda: rs.expected_dividends(model, x * law.cell, rs.Barrier(level * law.cell), **terms)  # noqa: E731
        return case(ask, right, error + ROUNDING * law.cell, 1e-4, x=x, level=level, periods=periods)
    if question == "barrier horizon":
        level, periods = cells(2, 15, 400), cells(2, 12, 400)
        x = int(rng.integers(level + 1))
        right, error = oracle(
            lambda walk, split: walk.ruin_within(x * split, periods * split, level * split), level, (1, 2)
        )
        barrier = rs.Barrier(level * law.cell)
        ask = lambda: rs.ruin_probability(model, x * law.cell, barrier, horizon=periods * period)  # noqa: E731
        return case(ask, right, error + ROUNDING, 1e-4, x=x, level=level, periods=periods)
    level, per_period = (
        cells(1, 30 if law.is_smooth else 80, 1500),
        claims_per_cell * log_uniform(rng, 1e-4, 0.1),
    )
    x = int(rng.integers(level + 1))
    right, error = oracle(
        lambda walk, split: (
            walk.dividends(x * split, level * split, per_period / split, is_smooth=law.is_smooth)
            * (law.cell / split)
        ),
        level,
    )
    strategy = rs.Barrier(level * law.cell)
    ask = lambda: rs.expected_dividends(model, x * law.cell, strategy, discount=per_period / period)  # noqa: E731
    return case(ask, right, error + 1e-9 * right, law.promised, x=x, level=level, discount=per_period)


def verdict_on(seed):
    """The outcome is "right", "warned", "WRONG", or "unjudged" if the oracle cannot tell a gross error."""
    with np.errstate(divide="ignore", over="ignore"):  # scipy overflows at the ends of some laws
        case = case_of(seed)
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            answer = case.ask()
        except ValueError:
            answer = None
    seconds = time.process_time() - start
    if math.isnan(case.right) or answer is None:
        is_right = math.isnan(case.right) and answer is None
        return Verdict(seed, case.name, "right" if is_right else "WRONG", 0, 0, seconds)
    error = abs(answer / case.right - 1) if case.right else math.inf
    if any(warning.category is rs.AccuracyWarning for warning in caught) and not math.isnan(answer):
        outcome = "warned"
    elif caught or math.isnan(answer):
        outcome = "WRONG"
    elif not 0 <= case.oracle_error < 1e-3 or case.right < 1e-30:
        outcome = "unjudged"
    else:
        outcome = "right" if error <= case.promised + case.oracle_error else "WRONG"
    return Verdict(seed, case.name, outcome, error, case.oracle_error, seconds)
