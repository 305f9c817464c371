"""The look of the notebooks' figures, and the pictures that several of them draw."""

import io
from collections.abc import Callable, Iterable
from typing import Any, Literal

import matplotlib.pyplot as plt
from cycler import cycler
from matplotlib.axes import Axes

from ruinsym.checks import items
from ruinsym.display import brief
from ruinsym.simulation.paths import SamplePath
from ruinsym.strategies import BandStrategy

__all__ = ["axes", "draw_bands", "draw_path", "sliders", "use_style"]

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


def draw_bands(ax: Axes, strategy: BandStrategy, *, capital: Literal["x", "y"] = "y") -> None:
    """Shade the bands in which nothing is paid, and name their limits along the axis of the capital."""
    span, line = (ax.axhspan, ax.axhline) if capital == "y" else (ax.axvspan, ax.axvline)
    levels = [float(level) for level in strategy.levels]
    for index, (lower, upper) in enumerate(zip([0, *levels[1::2]], levels[::2], strict=True)):
        span(lower, upper, color="0.5", alpha=0.13, linewidth=0, label=None if index else "no dividends")
        line(upper, color="0.4", linestyle="--", linewidth=0.8)
    names: dict[float, list[str]] = {}
    for index, level in enumerate(levels):
        names.setdefault(level, []).append(f"{'ba'[index % 2]}_{{{(index + 1) // 2}}}")
    side = ax.secondary_yaxis("right") if capital == "y" else ax.secondary_xaxis("top")
    side.set_ticks(list(names), [f"${' = '.join(shared)}$" for shared in names.values()])
    side.spines[:].set_visible(False)


def sliders(draw: Callable[..., object], **values: Iterable[Any]) -> Any:
    """Return a Jupyter widget that redraws a figure as its sliders move. It needs ipywidgets.

    `draw` starts one figure and does not show it. Each keyword names an argument of `draw` and lists its
    values; the slider starts in the middle.
    """
    import ipywidgets

    class Sliders(ipywidgets.VBox):
        def __repr__(self) -> str:
            return f"Run this cell to get a slider for: {', '.join(values)}"

    controls, picture, note = {}, ipywidgets.Image(format="png"), ipywidgets.Label()
    for name, given in values.items():
        options = [(brief(value), value) for value in items(name, given)]
        controls[name] = ipywidgets.SelectionSlider(
            options=options,
            index=len(options) // 2,
            description=name.replace("_", " "),
            continuous_update=False,
            style={"description_width": "initial"},
            layout={"width": "30em"},
        )

    def redraw(change: object = None) -> None:
        before, note.value = set(plt.get_fignums()), ""
        try:
            draw(**{name: control.value for name, control in controls.items()})
            plt.savefig(png := io.BytesIO(), format="png")
            picture.value = png.getvalue()
        except Exception as error:
            # An error in a widget's callback would reach only JupyterLab's log.
            note.value = f"{type(error).__name__}: {error}"
            if change is None:
                raise
        finally:
            for number in set(plt.get_fignums()) - before:
                plt.close(number)

    for control in controls.values():
        control.observe(redraw, "value")
    redraw()
    return Sliders([*controls.values(), note, ipywidgets.Box([picture])])
