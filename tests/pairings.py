"""Writes docs/pairings.md from the tables. Run it after changing a row: python tests/pairings.py"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import ruinsym as rs
from ruinsym.capital import INVERSIONS
from ruinsym.control.optimisers import BEST_BARRIERS, BEST_STRATEGIES, BEST_THRESHOLDS
from ruinsym.control.verification import VERIFIERS
from ruinsym.dispatch import ADJUSTMENT_COEFFICIENTS, SCALE_FUNCTIONS, SOLVERS
from ruinsym.payoffs import DEFICIT, DIVIDENDS, INJECTIONS, RUIN, RUIN_TIME, penalty_payoff
from ruinsym.problem import DEFAULTS, Problem
from ruinsym.simulation.paths import SAMPLE_PATHS
from ruinsym.simulation.simulators import SIMULATORS

PAGE = Path(__file__).parents[1] / "docs/pairings.md"

BUSINESS = {"claims": rs.Erlang(2, 2), "premium": 1.5}
MODELS = {
    "`CramerLundberg`": rs.CramerLundberg(intensity=1, **BUSINESS),
    "`Paulsen`, interest": rs.Paulsen(intensity=1, interest=0.05, **BUSINESS),
    "`Paulsen`, return jumps": rs.Paulsen(
        intensity=1, interest=0.1, return_intensity=0.2, return_jumps=-0.1, **BUSINESS
    ),
    "`Paulsen`, volatility only": rs.Paulsen(intensity=1, volatility=0.5, **BUSINESS),
    "`Paulsen`, invested, Brownian part": rs.Paulsen(
        intensity=1, interest=0.1, volatility=0.5, return_volatility=0.1, **BUSINESS
    ),
    "`SparreAndersen`": rs.SparreAndersen(waits=rs.Erlang(2, 2), **BUSINESS),
    "`Diffusion`": rs.Diffusion(drift=0.5, volatility=1),
    "`RandomWalk`": rs.RandomWalk(steps={1: 0.7, -1: 0.2, -2: 0.1}),
}
STRATEGIES = {
    "N": None,
    "B": rs.Barrier(3),
    "S": rs.Bands([1, 2, 4]),
    "T": rs.Threshold(2, 0.3),
    "L": rs.LinearBarrier(3, 0.2),
    "P": rs.PowerBarrier(3, 0.5, 2),
    "M": rs.MovingBarrier(lambda t: 3 + np.cos(t) / (1 + t)),
}


class Line(NamedTuple):
    """A line of the page: a call for the tests to try, and the table and payoff that decide it."""

    question: Any
    table: Any
    payoff: Any
    arguments: dict
    shown: str = ""

    @property
    def title(self):
        return f"`{self.question.__name__}`" + (f" with `{self.shown}`" if self.shown else "")

    def strategies(self):
        return {key: s for key, s in STRATEGIES.items() if s is not None or self.payoff != DIVIDENDS}

    def is_taken(self, model, strategy=None):
        options = {name: value for name, value in self.arguments.items() if name in DEFAULTS}
        return self.table.is_sure_of(Problem(model, strategy, self.payoff, **options))


def lines(question, table, payoff, arguments, **variants):
    """Return the plain line of a question, and one for each further set of arguments."""
    plain = Line(question, table, payoff, arguments)
    return [
        plain,
        *(plain._replace(arguments=arguments | more, shown=name) for name, more in variants.items()),
    ]


AT_3, DISCOUNT, HORIZON = {"x": 3}, {"discount": 0.4}, {"horizon": 4}
ABSORBED, STEPS, SEED = {"absorb_at": 2.5}, HORIZON | {"steps": 20}, {"seed": 1}
INJECT, SECOND = {"inject": True}, {"order": 2}
DISCOUNTED, SIMULATED = AT_3 | DISCOUNT, AT_3 | DISCOUNT | SEED | {"paths": 20}
WITH_STRATEGY = [
    *lines(rs.ruin_probability, SOLVERS, RUIN, AT_3, horizon=HORIZON, steps=STEPS, absorb_at=ABSORBED),
    *lines(rs.ruin_time_transform, SOLVERS, RUIN, DISCOUNTED),
    *lines(rs.expected_deficit, SOLVERS, DEFICIT, DISCOUNTED),
    *lines(rs.gerber_shiu, SOLVERS, penalty_payoff(np.cos), DISCOUNTED | {"penalty": np.cos}),
    *lines(
        rs.expected_dividends,
        SOLVERS,
        DIVIDENDS,
        DISCOUNTED,
        horizon=HORIZON,
        steps=STEPS,
        absorb_at=ABSORBED,
        inject=INJECT,
    ),
    *lines(rs.expected_injections, SOLVERS, INJECTIONS, DISCOUNTED),
    *lines(rs.dividend_moment, SOLVERS, DIVIDENDS, DISCOUNTED | SECOND),
    *lines(rs.ruin_time_moment, SOLVERS, RUIN_TIME, AT_3 | SECOND),
    *lines(rs.verify, VERIFIERS, DIVIDENDS, DISCOUNT),
    *lines(
        rs.simulate,
        SIMULATORS,
        RUIN,
        SIMULATED,
        horizon=HORIZON,
        steps=STEPS,
        absorb_at=ABSORBED,
        sequence=HORIZON | {"sequence": "halton"},
        inject=INJECT,
    ),
    *lines(rs.sample_path, SAMPLE_PATHS, RUIN, AT_3 | HORIZON | SEED, absorb_at=ABSORBED, inject=INJECT),
]
WITHOUT_STRATEGY = [
    *lines(rs.required_capital, INVERSIONS, RUIN, {"probability": 0.01}, horizon=HORIZON, steps=STEPS),
    *lines(rs.adjustment_coefficient, ADJUSTMENT_COEFFICIENTS, RUIN, {}),
    *lines(rs.scale_function, SCALE_FUNCTIONS, RUIN, DISCOUNTED),
    *lines(rs.optimal_barrier, BEST_BARRIERS, DIVIDENDS, DISCOUNT),
    Line(rs.optimal_barrier, BEST_BARRIERS, DEFICIT, DISCOUNT | {"cover_deficit": True}, "cover_deficit"),
    Line(rs.optimal_barrier, BEST_BARRIERS, penalty_payoff(abs), DISCOUNT | {"penalty": abs}, "penalty"),
    Line(rs.optimal_barrier, BEST_BARRIERS, DIVIDENDS, DISCOUNT | {"injection_cost": 2}, "injection_cost"),
    *lines(rs.optimal_threshold, BEST_THRESHOLDS, DIVIDENDS, DISCOUNT | {"max_rate": 1}),
    *lines(
        rs.optimal_strategy, BEST_STRATEGIES, DIVIDENDS, DISCOUNT, max_rate={"max_rate": 0.2}, horizon=HORIZON
    ),
]


def matrix(rows, cell):
    body = [[line.title, *(cell(line, model) or "-" for model in MODELS.values())] for line in rows]
    whole = [["Question", *MODELS], ["---"] * (len(MODELS) + 1), *body]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in whole)


def letters(line, model):
    return "".join(key for key, strategy in line.strategies().items() if line.is_taken(model, strategy))


def page():
    """Return the page with its two matrices made anew, and its prose as it stands."""
    matrices = iter(
        [matrix(WITH_STRATEGY, letters), matrix(WITHOUT_STRATEGY, lambda line, m: "yes" * line.is_taken(m))]
    )
    blocks = PAGE.read_text(encoding="utf-8").split("\n\n")
    return "\n\n".join(next(matrices) if block.startswith("| Question |") else block for block in blocks)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
