"""The look of the notebooks' figures, and the pictures that several of them draw."""

from typing import Any

import matplotlib.pyplot as plt
from cycler import cycler
from matplotlib.axes import Axes

from ruinsym.simulation.paths import SamplePath

__all__ = ["axes", "draw_path", "use_style"]

# Okabe and Ito's palette, which stays distinct under colour blindness.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555"]


def use_style() -> None:
    """Set matplotlib's defaults to those of the notebooks."""
    plt.rcParams.update(
        {
            "axes.grid": True,
            "axes.prop_cycle": cycler(color=_COLOURS),
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlesize": "medium",
            "figure.constrained_layout.use": True,
            "figure.dpi": 90,
            "figure.figsize": (7.5, 4),
            "grid.alpha": 0.25,
            "legend.fontsize": "small",
            "legend.framealpha": 0.9,
        }
    )


def axes(xlabel: str, ylabel: str, **settings: Any) -> Axes:
    """Start a figure with labelled axes; other settings go to `Axes.set`."""
    _, new = plt.subplots()
    new.set(xlabel=xlabel, ylabel=ylabel, **settings)
    return new


def draw_path(ax: Axes, path: SamplePath, *, label: str = "surplus", **style: Any) -> None:
    """Draw a sample path above the line of ruin, and mark its ruin if there is one."""
    ax.axhline(0, color="black", linewidth=0.8)
    ax.plot(path.times, path.surplus, label=label, **style)
    if path.surplus[-1] < 0:
        is_named = "ruin" in ax.get_legend_handles_labels()[1]
        ax.plot(path.ruin_time, path.surplus[-1], "X", color="black", label=None if is_named else "ruin")
