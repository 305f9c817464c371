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
    """Set matplotlib's defaults to those of the notebooks.

    Examples
    --------
    >>> import ruinsym as rs
    >>> import matplotlib.pyplot as plt
    >>> with plt.rc_context():
    ...     rs.plots.use_style()
    ...     plt.rcParams["axes.grid"]
    True
    """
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
    """Start a figure with labelled axes.

    Parameters
    ----------
    xlabel, ylabel : str
        The labels.
    **settings
        Passed to `Axes.set`, such as `title` or `yscale`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import ruinsym as rs
    >>> ax = rs.plots.axes("capital", "probability of ruin", yscale="log")
    >>> ax.get_xlabel(), ax.get_yscale()
    ('capital', 'log')
    """
    _, ax = plt.subplots()
    ax.set(xlabel=xlabel, ylabel=ylabel, **settings)
    return ax


def draw_path(ax: Axes, path: SamplePath, *, label: str = "surplus", **style: Any) -> None:
    """Draw a sample path above the line of ruin, and mark its ruin or its injections.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    path : SamplePath
        What `sample_path` returned.
    label : str, default "surplus"
        The path's entry in the legend. All ruins share one entry, and so do all injections.
    **style
        Passed to `Axes.plot`.

    Examples
    --------
    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, loading=0.25)
    >>> ax = rs.plots.axes("time", "surplus")
    >>> rs.plots.draw_path(ax, rs.sample_path(model, 1, rs.Barrier(2), horizon=100, seed=1))
    >>> [entry.get_text() for entry in ax.legend().get_texts()]
    ['surplus', 'ruin']
    """
    ax.axhline(0, color="black", linewidth=0.8)
    ax.plot(path.times, path.surplus, label=label, **style)
    _, labels = ax.get_legend_handles_labels()
    if path.surplus[-1] < 0:
        ruin_label = None if "ruin" in labels else "ruin"
        ax.plot(path.ruin_time, path.surplus[-1], "X", color="black", label=ruin_label)
    refills = path.times[1:][path.injections[1:] > path.injections[:-1]]
    if refills.size:
        refill_label = None if "injection" in labels else "injection"
        ax.plot(refills, 0 * refills, "^", color="black", markersize=5, label=refill_label)


def draw_bands(ax: Axes, strategy: BandStrategy, *, capital: Literal["x", "y"] = "y") -> None:
    """Shade the bands in which nothing is paid, and name their limits along the axis of the capital.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    strategy : Bands or Barrier
        Its limits are named b0, a1, b1 and so on.
    capital : {"y", "x"}, default "y"
        The axis that shows the capital.

    Examples
    --------
    >>> import ruinsym as rs
    >>> ax = rs.plots.axes("time", "surplus", ylim=(0, 5))
    >>> rs.plots.draw_bands(ax, rs.Bands([1, 2, 4]))
    >>> [entry.get_text() for entry in ax.legend().get_texts()]
    ['no dividends']
    """
    shade, rule = (ax.axhspan, ax.axhline) if capital == "y" else (ax.axvspan, ax.axvline)
    names_at: dict[float, list[str]] = {}
    for band, (lower, upper) in enumerate(zip(*strategy.limits, strict=True)):
        shade(lower, upper, color="0.5", alpha=0.13, linewidth=0, label=None if band else "no dividends")
        rule(upper, color="0.4", linestyle="--", linewidth=0.8)
        if band > 0:
            names_at.setdefault(lower, []).append(f"a_{{{band}}}")
        names_at.setdefault(upper, []).append(f"b_{{{band}}}")
    side = ax.secondary_yaxis("right") if capital == "y" else ax.secondary_xaxis("top")
    side.set_ticks(list(names_at), [f"${' = '.join(names)}$" for names in names_at.values()])
    side.spines[:].set_visible(False)


def sliders(draw: Callable[..., object], **values: Iterable[Any]) -> Any:
    """Return a Jupyter widget that redraws a figure as its sliders move. It needs ipywidgets.

    Parameters
    ----------
    draw : callable
        Starts one figure, and does not show it.
    **values
        Each keyword names an argument of `draw` and lists its values. Its slider starts in the middle.

    Returns
    -------
    ipywidgets.VBox
        The sliders above the figure.

    Examples
    --------
    >>> import ruinsym as rs
    >>> def draw(loading):
    ...     model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, loading=loading)
    ...     rs.plots.axes("capital", "probability of ruin").plot(rs.ruin_probability(model, range(20)))
    >>> rs.plots.sliders(draw, loading=[0.1, 0.2, 0.4])
    Run this cell to get a slider for: loading
    """
    import ipywidgets

    class Sliders(ipywidgets.VBox):
        def __repr__(self) -> str:
            return f"Run this cell to get a slider for: {', '.join(values)}"

    picture = ipywidgets.Image(format="png")
    error_note = ipywidgets.Label()
    controls = {}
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
        open_before = set(plt.get_fignums())
        error_note.value = ""
        try:
            draw(**{name: control.value for name, control in controls.items()})
            png = io.BytesIO()
            plt.savefig(png, format="png")
            picture.value = png.getvalue()
        except Exception as error:
            # An error in a widget's callback would reach only JupyterLab's log.
            error_note.value = f"{type(error).__name__}: {error}"
            if change is None:
                raise
        finally:
            for number in set(plt.get_fignums()) - open_before:
                plt.close(number)

    for control in controls.values():
        control.observe(redraw, "value")
    redraw()
    return Sliders([*controls.values(), error_note, ipywidgets.Box([picture])])
