"""Models of an insurer's surplus. They are values; every question about one is a function."""

from ruinsym.models.cramer_lundberg import CramerLundberg
from ruinsym.models.diffusion import Diffusion
from ruinsym.models.dynamics import Dynamics
from ruinsym.models.model import Model, check_model
from ruinsym.models.paulsen import Paulsen
from ruinsym.models.random_walk import RandomWalk
from ruinsym.models.sparre_andersen import SparreAndersen

__all__ = [
    "CramerLundberg",
    "Diffusion",
    "Dynamics",
    "Model",
    "Paulsen",
    "RandomWalk",
    "SparreAndersen",
    "check_model",
]
