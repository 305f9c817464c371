"""What is built on the scale function, beside the dividends below a barrier in the classical model.

Each time includes building the law and the model, and nothing is remembered from one run to the next.
"""

import numpy as np
from scipy import stats
from timing import timed

import ruinsym as rs

CAPITAL, DISCOUNT, REPEATS = np.linspace(0, 10, 11), {"discount": 0.05}, 9
BARRIER, THRESHOLD = rs.Barrier(5), rs.Threshold(5, 0.3)
DRAWS = np.random.default_rng(1).lognormal(-0.5, 1, 2000)
LAWS = {
    "Erlang(2)": lambda: rs.Erlang(2, 2),
    "lognormal": lambda: stats.lognorm(1, scale=np.exp(-0.5)),
    "2,000 draws": lambda: rs.Discrete(DRAWS),
}
ASSET = {"interest": 0.03, "return_volatility": 0.1}
QUESTIONS = {
    "dividends below a barrier": lambda m: rs.expected_dividends(m, CAPITAL, BARRIER, **DISCOUNT),
    "with a volatility": lambda m: rs.expected_dividends(
        m.replace(volatility=0.5), CAPITAL, BARRIER, **DISCOUNT
    ),
    "with a risky asset": lambda m: rs.expected_dividends(m.replace(**ASSET), CAPITAL, BARRIER, **DISCOUNT),
    "its deficit": lambda m: rs.expected_deficit(m.replace(**ASSET), CAPITAL, BARRIER, **DISCOUNT),
    "under a threshold": lambda m: rs.expected_dividends(m, CAPITAL, THRESHOLD, **DISCOUNT),
    "injections": lambda m: rs.expected_injections(m, CAPITAL, BARRIER, **DISCOUNT),
    "second moment of the dividends": lambda m: rs.dividend_moment(m, CAPITAL, BARRIER, order=2, **DISCOUNT),
    "mean time of ruin": lambda m: rs.ruin_time_moment(m, CAPITAL),
    "the same below a barrier": lambda m: rs.ruin_time_moment(m, CAPITAL, BARRIER),
    "best barrier": lambda m: rs.optimal_barrier(m, **DISCOUNT),
    "best barrier with a risky asset": lambda m: rs.optimal_barrier(m.replace(**ASSET), **DISCOUNT),
    "best barrier with injections": lambda m: rs.optimal_barrier(m, injection_cost=1.2, **DISCOUNT),
    "best threshold": lambda m: rs.optimal_threshold(m, max_rate=0.3, **DISCOUNT),
}


def milliseconds(question, law):
    seconds, _ = timed(lambda: question(rs.Paulsen(claims=law(), intensity=1, loading=0.5)), REPEATS)
    return 1e3 * seconds


if __name__ == "__main__":
    print(f"{'milliseconds':32}", *(f"{name:>12}" for name in LAWS))
    for title, question in QUESTIONS.items():
        print(f"{title:32}", *(f"{milliseconds(question, law):12.1f}" for law in LAWS.values()))
