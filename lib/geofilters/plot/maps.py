"""Maps of a field, from a grid or from scattered points, with sources and the outlines of bodies over them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.colors import AsinhNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from geofilters.plot.figure import new_figure

#: Sources and bodies are numbered as the rows of their table, up to this many; they come strongest first.
_MOST_LABELS = 30
#: A field whose peaks are this many times its usual size gets a compressed colour scale, so that both show.
_WIDE_RANGE = 12
_HALO = [patheffects.withStroke(linewidth=2.5, foreground="white")]


@dataclass(frozen=True)
class Overlay:
    """Sources as rows of (x, y, z), and bodies as closed outlines with the z of their tops. Lengths are in metres."""

    sources: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    outlines: Sequence[np.ndarray] = ()
    tops: Sequence[float] = ()


@dataclass(frozen=True)
class Colours:
    """What the user chose for the colour scale; None is chosen from the values."""

    limits: Sequence[float] | None = None
    colormap: str | None = None

    def scale(self, values: np.ndarray, signed: bool | None = None) -> dict[str, Any]:
        """The norm and colormap for these values. A signed field is white at its base level."""
        sample = values.ravel()[:: 1 + values.size // 1_000_000]
        sample = sample[np.isfinite(sample)] if np.isfinite(sample).any() else np.zeros(1)
        low, middle, high = np.percentile(sample, [0.1, 50, 99.9])
        signed = bool(low < 0 < high) if signed is None else signed
        colormap = self.colormap or ("RdBu_r" if signed else "viridis")
        if self.limits:
            return {"norm": Normalize(self.limits[0], self.limits[1]), "cmap": colormap}
        # Zero is the base level, unless most of the map lies to one side of it.
        quiet_low, quiet_high = np.percentile(sample, [10, 90])
        centre = 0.0 if quiet_low <= 0 <= quiet_high or not signed else middle
        reach = max(high - centre, centre - low) or 1.0
        limits = (centre - reach, centre + reach) if signed else (low, high if high > low else low + 1)
        usual = np.percentile(np.abs(sample), 60)
        if signed and centre == 0 and 0 < _WIDE_RANGE * usual < reach:
            return {"norm": AsinhNorm(max(2 * usual, reach / 20), *limits), "cmap": colormap}
        return {"norm": Normalize(*limits), "cmap": colormap}


def edges(nodes: np.ndarray) -> tuple[float, float]:
    """The outer edges of the cells round equally spaced nodes."""
    half = (nodes[-1] - nodes[0]) / (nodes.size - 1) / 2 if nodes.size > 1 else 0.5
    return nodes[0] - half, nodes[-1] + half


def _paint(axes: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, scale: dict[str, Any]) -> Any:
    """A grid on (y, x), or a value at each point."""
    axes.set_facecolor("0.85")
    if values.ndim == 2:
        return axes.imshow(values, origin="lower", extent=(*edges(x), *edges(y)), interpolation="antialiased", **scale)
    kept = np.s_[:: 1 + values.size // 300_000]
    size = float(np.clip(1e6 / values[kept].size ** 1.05, 1, 30))
    axes.margins(0.02)
    return axes.scatter(x[kept], y[kept], size, values[kept], linewidths=0, rasterized=values.size > 5000, **scale)


def _frame(axes: Axes, geographic: bool = False, ticks: int = 5) -> None:
    """True shape, with coordinates in km once they pass ten of them."""
    axes.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    if geographic:
        stretch = 1 / max(0.1, np.cos(np.radians(np.mean(axes.get_ylim()))))
        axes.set(xlabel="longitude (°)", ylabel="latitude (°)", aspect=stretch)
        return
    unit = "km" if np.abs([axes.get_xlim(), axes.get_ylim()]).max() > 1e4 else "m"
    if unit == "km":
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(FuncFormatter(lambda metres, _: f"{metres / 1000:.10g}"))
    axes.set(xlabel=f"x, east ({unit})", ylabel=f"y, north ({unit})", aspect="equal")


def label(axes: Axes, text: str, place: Sequence[float]) -> None:
    backing = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.7, "linewidth": 0}
    axes.annotate(text, (place[0], place[1]), (5, 5), textcoords="offset points", fontsize=7, bbox=backing)


def _draw_overlay(axes: Axes, overlay: Overlay, labels: bool = True) -> None:
    """Bodies are labelled with the z of their tops; sources, where there are no bodies, with their own."""
    for number, outline in enumerate(overlay.outlines):
        axes.plot(*outline.T, "k", linewidth=1, path_effects=_HALO, label=None if number else "body: top z")
    if len(overlay.sources):
        name = "source" if overlay.outlines else "source: z"
        axes.plot(*overlay.sources[:, :2].T, "k+", markersize=6, path_effects=_HALO, label=name)
    bodies = [(*outline[:-1].mean(axis=0), top) for outline, top in zip(overlay.outlines, overlay.tops)]
    for number, (x, y, z) in enumerate((bodies or list(overlay.sources))[: labels * _MOST_LABELS], 1):
        label(axes, f"{number}: {z:.0f} m" if abs(z) >= 10 else f"{number}: {z:.2g} m", (x, y))
    if labels and axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", fontsize=7, framealpha=0.8)


def colour_bar(figure: Figure, image: Any, axes: Any, title: str, **placing: Any) -> None:
    values, norm = image.get_array(), image.norm
    beyond = (bool((values < norm.vmin).any()), bool((values > norm.vmax).any()))
    extend = {(True, True): "both", (True, False): "min", (False, True): "max"}.get(beyond, "neither")
    bar = figure.colorbar(image, ax=axes, label=title, extend=extend, format="%g", **placing)
    if isinstance(norm, AsinhNorm):
        marks = np.outer([1, 3], 10.0 ** np.arange(-12, 13)).ravel()
        marks = np.r_[0, np.outer([-1, 1], marks[marks > 0.6 * norm.linear_width]).ravel()]
        bar.set_ticks(sorted(marks[(marks >= norm.vmin) & (marks <= norm.vmax)]))
        bar.minorticks_off()


def _panel(axes: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, scale: dict[str, Any]) -> Any:
    """Paint, and keep the limits there: a long body must not widen the map."""
    image = _paint(axes, x, y, values, scale)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    return image


def map_figure(
    x: np.ndarray,
    y: np.ndarray,
    values: np.ndarray,
    quantity: str,
    overlay: Overlay,
    colours: Colours,
    geographic: bool = False,
) -> Figure:
    """One map, of a grid on (y, x) or of points. `quantity` names the colour bar."""
    figure = new_figure(8, 7)
    axes = figure.subplots()
    image = _panel(axes, x, y, values, colours.scale(values))
    _draw_overlay(axes, overlay)
    _frame(axes, geographic)
    colour_bar(figure, image, axes, quantity, shrink=0.8)
    return figure


def plan_figure(overlay: Overlay) -> Figure:
    """Sources or bodies with no map under them."""
    figure = new_figure(7, 7)
    axes = figure.subplots()
    _draw_overlay(axes, overlay)
    axes.margins(0.15)
    _frame(axes)
    axes.set_adjustable("datalim")
    return figure


def fit_figure(
    x: np.ndarray, y: np.ndarray, observed: np.ndarray, fitted: np.ndarray, overlay: Overlay, colours: Colours
) -> Figure:
    """Observed and fitted on one colour scale, and the residual on its own."""
    figure = new_figure(13, 5.8)
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    residual, scale = observed - fitted, colours.scale(observed, signed=True)
    image = _panel(panels[0], x, y, observed, scale)
    _panel(panels[1], x, y, fitted, scale)
    rest = _panel(panels[2], x, y, residual, Colours(None, colours.colormap).scale(residual, signed=True))
    for axes, title in zip(panels, ("observed", "fitted", residual_title(observed, residual))):
        _draw_overlay(axes, overlay, labels=axes is panels[1])
        _frame(axes, ticks=4)
        axes.set_title(title)
        axes.label_outer()
    colour_bar(figure, image, panels[:2], "anomaly (nT)", location="bottom", shrink=0.5, aspect=30)
    colour_bar(figure, rest, panels[2], "residual (nT)", location="bottom", shrink=0.9, aspect=27)
    return figure


def residual_title(observed: np.ndarray, residual: np.ndarray) -> str:
    rms = np.sqrt(np.nanmean(residual**2))
    return f"residual: {rms:.3g} nT RMS, {100 * rms / (np.nanstd(observed) or 1):.0f} % of the anomaly"


def scales_figure(
    x: np.ndarray,
    y: np.ndarray,
    scales: np.ndarray,
    values: np.ndarray,
    quantity: str,
    overlay: Overlay,
    colours: Colours,
) -> Figure:
    """A map's wavelet transform, on (scale, y, x), at up to six of its scales."""
    chosen = np.unique(np.linspace(0, scales.size - 1, 6).round().astype(int))
    figure = new_figure(13, 8 if chosen.size > 3 else 4.5)
    panels = figure.subplots(1 + (chosen.size > 3), 3, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, index in zip(panels, chosen):
        image = _panel(axes, x, y, values[index], colours.scale(values[index]))
        _draw_overlay(axes, overlay, labels=index == chosen[0])
        _frame(axes, ticks=4)
        axes.set_title(f"scale {float(f'{scales[index]:.3g}'):g} m")
        axes.label_outer()
        colour_bar(figure, image, axes, quantity, shrink=0.8)
    for axes in panels[chosen.size :]:
        axes.set_visible(False)
    return figure
