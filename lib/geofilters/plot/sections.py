"""Seismic sections and slices: amplitudes, an attribute over them, and horizons."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from geofilters.plot.figure import new_figure

Floats = NDArray[np.floating]

_CLASS_COLOURS = matplotlib.colormaps["tab10"](range(10)).tolist() + matplotlib.colormaps["Set3"](range(12)).tolist()
_MOST_CLASSES = 256
_OVERLAY_OPACITY = 0.55
_TRACES_IN_VIEW = 450


class Axis(NamedTuple):
    label: str
    values: np.ndarray


@dataclass
class Panel:
    """One cut through a survey. Arrays are (across, up or down), NaN where blank; each curve is a name, x and y."""

    title: str
    across: Axis
    vertical: Axis
    values: Floats
    overlay: Floats | None = None
    curves: list[tuple[str, Floats, Floats]] = field(default_factory=list)
    is_map: bool = False
    aspect: float | None = None


@dataclass(frozen=True)
class Palette:
    """How a quantity is coloured. Over amplitudes, one that `fades` is clear at its low end."""

    label: str
    colours: Any
    norm: Normalize
    classes: dict[int, str] | None = None
    fades: bool = False


def choose_palette(
    content: str | None,
    arrays: Sequence[Floats],
    limits: Sequence[float] | None = None,
    colormap: str | None = None,
) -> Palette:
    """From what the file says that it holds, as "name, unit" or "class: 0 this, 1 that", and from its values."""
    content = content or "amplitude"
    values = np.concatenate([array[np.isfinite(array)] for array in arrays])
    values = values if values.size else np.zeros(1)
    name = content.replace(":", ",").partition(",")[0].strip().lower()
    if name.startswith(("class", "facies", "cluster")) and not limits and 0 <= values.max() < _MOST_CLASSES:
        return _class_palette(name, content, values)

    low, high = np.percentile(values, [0.5, 99.5]).tolist()
    label, colours, fades = content, "viridis", False
    if "azimuth" in name or "strike" in name:
        low, high, colours = 0, 180 if "strike" in name and values.max() <= 180 else 360, "twilight"
    elif "likelihood" in name:
        low, high, colours, fades = 0, 1, "YlOrRd", True
    elif name == "chaos":
        low, high, colours, fades = -1, 1, "inferno_r", True
    elif name in ("indicator", "dissimilarity"):
        low, colours, fades = 0, "YlOrRd", True
    elif low < 0 < high:
        high = float(np.percentile(np.abs(values), 99)) or high
        low, colours = -high, "gray_r" if name == "amplitude" else "RdBu_r"
    if limits:
        low, high = limits
    return Palette(label, colormap or colours, Normalize(low, high if high > low else low + 1), fades=fades)


def _class_palette(name: str, content: str, values: Floats) -> Palette:
    parts = (part.strip().partition(" ") for part in content.replace(":", ",").split(",")[1:])
    names = {int(code): f"{code} {meaning}" for code, _, meaning in parts if code.isdecimal()}
    codes = sorted({*np.unique(values[values >= 0].astype(int)).tolist()})
    colours = ListedColormap([_CLASS_COLOURS[code % len(_CLASS_COLOURS)] for code in range(codes[-1] + 1)])
    norm = BoundaryNorm(np.arange(codes[-1] + 2) - 0.5, colours.N)
    classes = {code: names.get(code, str(code)) for code in codes}
    return Palette(name, colours.with_extremes(under=(0, 0, 0, 0)), norm, classes)


def draw_image(
    axes: Axes, values: Floats, across: Floats, vertical: Floats, palette: Palette, alpha: Any = None
) -> Any:
    """`values` (across, vertical) at evenly spaced places, the first at the lower left until an axis is inverted."""
    return axes.imshow(
        values.T,
        extent=(*_edges(across), *_edges(vertical)),
        origin="lower",
        aspect="auto",
        cmap=palette.colours,
        norm=palette.norm,
        alpha=alpha,
        interpolation="nearest" if palette.classes or palette.colours == "twilight" or palette.fades else "hanning",
    )


def _edges(centres: Floats) -> tuple[float, float]:
    half = (centres[-1] - centres[0]) / (len(centres) - 1) / 2 if len(centres) > 1 else 0.5
    return float(centres[0] - half), float(centres[-1] + half)


def _draw_overlay(axes: Axes, values: Floats, places: tuple[Floats, Floats], palette: Palette) -> Any:
    if not palette.fades:
        return draw_image(axes, values, *places, palette, _OVERLAY_OPACITY)
    from scipy.ndimage import maximum_filter1d

    # Unwidened, a sheet one trace thick would fall between the pixels of a long section.
    values = maximum_filter1d(
        np.nan_to_num(values, nan=palette.norm.vmin or 0), 1 + len(values) // _TRACES_IN_VIEW, axis=0
    )
    opacity = np.nan_to_num(np.ma.filled(palette.norm(values.T), 0) * 2.2 - 0.3).clip(0, 1)
    return draw_image(axes, values, *places, palette, opacity)


def draw_panels(panels: Sequence[Panel], palette: Palette, overlay: Palette | None = None) -> Figure:
    """The panels side by side, with a colour bar or a legend for the uppermost quantity."""
    figure = new_figure(*((10, 5.5) if len(panels) == 1 else (14, 4.6)))
    grid = figure.subplots(1, len(panels), squeeze=False)[0]
    curves: dict[str, Any] = {}
    for axes, panel in zip(grid, panels):
        places = panel.across.values, panel.vertical.values
        image = draw_image(axes, panel.values, *places, palette)
        if overlay and panel.overlay is not None:
            image = _draw_overlay(axes, panel.overlay, places, overlay)
        axes.set_autoscale_on(False)
        for name, x, y in panel.curves:
            colour = curves[name].get_color() if name in curves else f"C{len(curves) % 10}"
            marks = {"linestyle": "", "marker": ".", "markersize": 2} if panel.is_map or len(x) == 1 else {}
            curves.setdefault(name, axes.plot(x, y, color=colour, linewidth=1.4, **marks)[0])
        axes.set(
            title=panel.title, xlabel=panel.across.label, ylabel=panel.vertical.label, aspect=panel.aspect or "auto"
        )
        for drawn, axis in ((axes.xaxis, panel.across), (axes.yaxis, panel.vertical)):
            if axis.values.dtype.kind == "i":
                drawn.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        if not panel.is_map:
            axes.invert_yaxis()

    shown = overlay or palette
    if shown.classes:
        patches = [Patch(color=shown.colours(code), label=name) for code, name in shown.classes.items()]
        grid[-1].legend(handles=patches, title=shown.label, loc="upper left", bbox_to_anchor=(1.01, 1))
    else:
        figure.colorbar(matplotlib.cm.ScalarMappable(image.norm, image.cmap), ax=grid, label=shown.label, pad=0.015)
    if curves:
        figure.legend(curves.values(), curves, title="horizon", loc="outside lower center", ncols=min(len(curves), 10))
    return figure
