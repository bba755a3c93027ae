"""Sections of velocity models at true aspect, with what is known of the survey drawn over them."""

from collections.abc import Sequence
from dataclasses import dataclass

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle

from geofilters.plot.figure import new_figure
from geofilters.plot.picks import mark_sensors, time_unit

_LEAST_COLOUR = 0.15  # what is left of a colour where no ray went
_MOST_RAYS = 800
# Every colour is strong, so that paleness means only doubt, and none is so dark as to hide a ray.
_SLOW_IS_RED = ListedColormap(matplotlib.colormaps["turbo"](np.linspace(0.93, 0.1, 256)))


@dataclass(frozen=True)
class Field:
    """`values` on (z, [y,] x) at the nodes `axes`, which are (x, [y,] z). `trust` is from 0 to 1 at the same nodes."""

    axes: Sequence[np.ndarray]
    values: np.ndarray
    trust: np.ndarray | None
    label: str
    signed: bool = False


@dataclass(frozen=True)
class Overlays:
    """Points are rows (x, [y,] z), but those of the `outline` (x, z). A zone's row is its number, middle and size."""

    sources: np.ndarray | None = None
    receivers: np.ndarray | None = None
    outline: np.ndarray | None = None
    rays: Sequence[np.ndarray] = ()
    zones: np.ndarray | None = None
    contours: Sequence[float] = ()
    misfit: float | None = None


def draw_model(
    field: Field,
    overlays: Overlays,
    limits: Sequence[float] | None = None,
    colormap: str | None = None,
    depth: float | None = None,
) -> Figure:
    """A section, or three cuts through the middle of a 3-D model, of which the level one is at `depth` if given."""
    low, high = limits or _limits(field)
    colours = ScalarMappable(Normalize(low, high), colormap or ("RdBu" if field.signed else _SLOW_IS_RED))
    spans = [float(np.ptp(axis)) for axis in field.axes]
    if len(spans) == 2:
        scale = min(9 / spans[0], 6.5 / spans[1])
        figure = new_figure(max(scale * spans[0], 2.5) + 1.8, max(scale * spans[1], 1.5) + 1.3)
        _draw_cut(figure.add_subplot(), field, (0, 1), (), colours, overlays)
    else:
        figure = new_figure(12, 5.5)
        middle = [axis.size // 2 for axis in field.axes]
        if depth is not None:
            middle[2] = int(np.abs(field.axes[2] - depth).argmin())
        for panel, (shown, cut) in enumerate((((0, 2), 1), ((1, 2), 0), ((0, 1), 2))):
            axes = figure.add_subplot(1, 3, panel + 1)
            _draw_cut(axes, field, shown, (slice(None),) * (2 - cut) + (middle[cut],), colours, overlays)
            axes.set_title(f"{'xyz'[cut]} = {field.axes[cut][middle[cut]]:.10g} m")
    first = figure.axes[0]
    wide = len(spans) == 2 and spans[0] > 4 * spans[1]
    figure.colorbar(colours, ax=list(figure.axes), label=field.label, aspect=8 if wide else 20, pad=0.02)
    notes = ["pale: few rays"] * (field.trust is not None)
    if overlays.misfit is not None:
        factor, unit = time_unit(10 * overlays.misfit)
        notes.insert(0, f"RMS misfit {overlays.misfit * factor:.2g} {unit}")
    first.set_xlabel(first.get_xlabel() + ("\n" + "; ".join(notes) if notes else ""))
    return figure


def _limits(field: Field) -> tuple[float, float]:
    """The range of the values where rays went, without the odd extreme node."""
    finite = np.isfinite(field.values)
    trusted = finite & (field.trust > 0.5) if field.trust is not None else finite
    low, high = np.percentile(field.values[trusted if trusted.any() else finite], [0.2, 99]) if finite.any() else (0, 1)
    if field.signed:
        return -max(-low, high, 0.1), max(-low, high, 0.1)
    pad = max(0.005 * abs(high) - (high - low) / 2, 0.0) if high else 1.0  # an even model must not show its rounding
    return low - pad, high + pad


def _draw_cut(
    axes: Axes,
    field: Field,
    shown: tuple[int, int],
    cut: tuple[slice | int, ...],
    colours: ScalarMappable,
    overlays: Overlays,
) -> None:
    """The plane `cut` of the arrays, whose horizontal and vertical are the coordinates numbered `shown`."""
    across, down = (field.axes[index] for index in shown)
    values, is_section = field.values[cut], shown[1] == len(field.axes) - 1
    half = (across[1] - across[0]) / 2, (down[1] - down[0]) / 2
    extent = (across[0] - half[0], across[-1] + half[0], down[-1] + half[1], down[0] - half[1])
    layers = [axes.imshow(values, colours.cmap, extent=extent, interpolation="bilinear", interpolation_stage="data")]
    layers[0].set_clim(*colours.get_clim())
    if field.trust is not None:
        veil = np.ones((*values.shape, 4))
        veil[..., 3] = (1 - _LEAST_COLOUR) * (1 - field.trust[cut])
        layers.append(axes.imshow(veil, extent=extent, interpolation="bilinear"))
    clipped: list[matplotlib.artist.Artist] = list(layers)
    if levels := sorted({level for level in overlays.contours if (values < level).any() and (values > level).any()}):
        lines = axes.contour(across, down, values, levels, colors="black", linewidths=0.7)
        axes.clabel(lines, fontsize=7, fmt="%g")
        clipped.append(lines)
    if overlays.outline is not None and shown[0] == 0 and is_section:
        edge = axes.add_patch(Polygon(overlays.outline, fill=False, linewidth=0.9))
        for artist in clipped:
            artist.set_clip_path(edge)
    _draw_survey(axes, list(shown), overlays)
    names = "xz" if len(field.axes) == 2 else "xyz"
    vertical = (down[-1], down[0]) if is_section else (down[0], down[-1])
    axes.set(
        xlim=(across[0], across[-1]), ylim=vertical, xlabel=f"{names[shown[0]]} (m)", ylabel=f"{names[shown[1]]} (m)"
    )


def _draw_survey(axes: Axes, shown: list[int], overlays: Overlays) -> None:
    if overlays.rays:
        rays = [ray[:, shown] for ray in overlays.rays[:: -(-len(overlays.rays) // _MOST_RAYS)]]
        axes.add_collection(LineCollection(rays, colors="black", linewidths=0.4, alpha=min(0.7, 6 / len(rays) ** 0.5)))
    mark_sensors(
        axes, *(None if points is None else points[:, shown] for points in (overlays.sources, overlays.receivers))
    )
    for number, *box in () if overlays.zones is None else overlays.zones:
        middle, size = np.reshape(box, (2, -1))[:, shown]
        corner = middle - size / 2
        axes.add_patch(Rectangle(tuple(corner), *size, fill=False, linewidth=0.8, linestyle="--"))
        axes.annotate(
            f"{number:g}", (corner[0] + size[0], corner[1]), (2, 2), textcoords="offset points", weight="bold"
        )
