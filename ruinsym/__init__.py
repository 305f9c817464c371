"""Ruin theory and optimal dividends.

A model is a small immutable value, and every question is a function of it. The functions here give
numbers; their twins in `ruinsym.symbolic` derive the formulas.
"""

import importlib
from types import ModuleType

from ruinsym.building import de_vylder_approximation, diffusion_approximation, pool, premium_rate, reinsure
from ruinsym.capital import required_capital
from ruinsym.checks import AccuracyWarning
from ruinsym.claims import Constant, Discrete, Erlang, Exponential, Mixture, PhaseType
from ruinsym.claims.families import law_with_moments
from ruinsym.claims.treaties import ExcessOfLoss, QuotaShare
from ruinsym.control.optimisers import optimal_barrier, optimal_strategy, optimal_threshold
from ruinsym.control.verification import Verification, verify
from ruinsym.exercises import check_answer
from ruinsym.models import CramerLundberg, Diffusion, Paulsen, RandomWalk, SparreAndersen
from ruinsym.questions import (
    adjustment_coefficient,
    dividend_moment,
    expected_deficit,
    expected_dividends,
    expected_injections,
    gerber_shiu,
    ruin_probability,
    ruin_time_moment,
    ruin_time_transform,
    scale_function,
)
from ruinsym.reading.claims import read_claims
from ruinsym.simulation.estimates import Estimate, Simulation, simulate
from ruinsym.simulation.paths import SamplePath, sample_path
from ruinsym.simulation.points import point_set
from ruinsym.strategies import Bands, Barrier, LinearBarrier, MovingBarrier, PowerBarrier, Threshold

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "Bands",
    "Barrier",
    "Constant",
    "CramerLundberg",
    "Diffusion",
    "Discrete",
    "Erlang",
    "Estimate",
    "ExcessOfLoss",
    "Exponential",
    "LinearBarrier",
    "Mixture",
    "MovingBarrier",
    "Paulsen",
    "PhaseType",
    "PowerBarrier",
    "QuotaShare",
    "RandomWalk",
    "SamplePath",
    "Simulation",
    "SparreAndersen",
    "Threshold",
    "Verification",
    "adjustment_coefficient",
    "check_answer",
    "de_vylder_approximation",
    "diffusion_approximation",
    "dividend_moment",
    "expected_deficit",
    "expected_dividends",
    "expected_injections",
    "gerber_shiu",
    "law_with_moments",
    "optimal_barrier",
    "optimal_strategy",
    "optimal_threshold",
    "point_set",
    "pool",
    "premium_rate",
    "read_claims",
    "reinsure",
    "required_capital",
    "ruin_probability",
    "ruin_time_moment",
    "ruin_time_transform",
    "sample_path",
    "scale_function",
    "simulate",
    "verify",
]


def __getattr__(name: str) -> ModuleType:
    # Loaded on first use, because sympy and matplotlib take a second to import.
    if name in ("classic", "plots", "reproduce", "symbolic"):
        return importlib.import_module(f"ruinsym.{name}")
    raise AttributeError(f"module 'ruinsym' has no attribute {name!r}")
