"""What all pictures share: their style, and their way to bytes."""

import contextlib
import io
from collections.abc import Iterator
from typing import Any

import matplotlib
from matplotlib.figure import Figure

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 8),
    "text.parse_math": False,  # labels come from users' files, where a $ is only a $
    "svg.hashsalt": "geofilters",
}
_NO_TIME_STAMP: dict[str, Any] = {"png": {"Software": None}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Draw and render inside this, so that a picture does not depend on the user's matplotlibrc."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield


def is_colormap(name: str) -> bool:
    return name in matplotlib.colormaps


def new_figure(width: float = 9, height: float = 5.5) -> Figure:
    """An empty figure, in inches, that lays itself out."""
    return Figure(figsize=(width, height), layout="compressed")


def render(figure: Figure, kind: str, dpi: int) -> bytes:
    """The figure as "png", "svg" or "pdf"; the same figure gives the same bytes."""
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=dpi, bbox_inches="tight", metadata=_NO_TIME_STAMP[kind])
    return content.getvalue()
