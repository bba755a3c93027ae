"""Every kind of table that the toolbox reads, declared as data. Parsers may import this: it needs no numpy."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from geofilters.formats.units import ANGLE, FLUX_DENSITY, LENGTH, MAGNETIZATION, TIME, VELOCITY


def name_key(name: str) -> str:
    """A name without what does not tell one from another: case, blanks and punctuation."""
    return re.sub(r"[\s_.:*-]", "", name.lower())


@dataclass(frozen=True)
class Column:
    """A column, and the other names that people give it, each written as its `name_key`."""

    name: str
    units: Mapping[str, float] = field(default_factory=dict)
    aliases: str = ""
    upward: str = ""  #: names under which the column counts upward, so that its sign is turned
    blank: float | None = None  #: what an empty cell means; None makes it an error
    whole: bool = False
    text: bool = False


@dataclass(frozen=True)
class TableKind:
    """The columns that a kind of table knows, and those that it needs.

    Each item of `needs` lists alternatives, split by ``|``; an alternative is one or more columns.
    """

    name: str
    columns: tuple[Column, ...] = ()
    needs: tuple[str, ...] = ()

    @cached_property
    def by_name(self) -> dict[str, Column]:
        """The columns, under the `name_key` of each of their names."""
        aliases = {alias: column for column in self.columns for alias in f"{column.aliases} {column.upward}".split()}
        return aliases | {name_key(column.name): column for column in self.columns}

    def missing(self, names: Collection[str]) -> list[str]:
        """The items of `needs` that these column names do not meet."""
        return [
            need
            for need in self.needs
            if not any(all(name in names for name in choice.split()) for choice in need.split("|"))
        ]


NAN = float("nan")
_UP = "elevation elev height altitude alt up upward zup"


def _sensor(letter: str, words: str) -> tuple[Column, ...]:
    """The three coordinates of a source or a receiver, as ``shot_x``, ``x_shot``, ``Source Elevation`` and so on."""

    def names(coordinates: str) -> str:
        return " ".join(f"{word}{axis} {axis}{word}" for word in words.split() for axis in coordinates.split())

    return (
        Column(f"{letter}x", LENGTH, names("x easting east position pos")),
        Column(f"{letter}y", LENGTH, names("y northing north")),
        Column(f"{letter}z", LENGTH, names("z depth"), upward=names(_UP)),
    )


def _position(blank: float | None = None, along: str = "") -> tuple[Column, Column, Column]:
    return (
        Column("x", LENGTH, f"easting east eastings utmx xutm utme utmeast utmeasting {along}", blank=blank),
        Column("y", LENGTH, "northing north northings utmy yutm utmn utmnorth utmnorthing", blank=blank),
        Column("z", LENGTH, "depth down tvd", f"{_UP} heightorthometric gpsheight gpsalt gpsaltitude gpsz", blank),
    )


_ALONG = "distance dist position"
_X, _Y, _Z = _position(along=_ALONG)
_T0 = Column("t0", TIME, "twt time twowaytime")
_CDP = Column("cdp", aliases="cmp")
_REFLECTOR = Column("reflector", aliases="horizon", whole=True)
_TRAVELTIME = "time traveltime tt pick picktime firstbreak firstarrival arrivaltime"
_ANOMALY = Column(
    "anomaly",
    FLUX_DENSITY,
    "tmi tfa mag magnetic magneticanomaly totalfield totalfieldanomaly totalmagneticintensity rmi",
    blank=NAN,
)
_GEOGRAPHIC = (
    Column("longitude", ANGLE, "lon long lng", blank=NAN),
    Column("latitude", ANGLE, "lat", blank=NAN),
)

#: `t` is not needed, so that a survey layout is a picks table too.
PICKS = TableKind(
    "picks",
    (
        *_sensor("s", "s source src shot tx transmitter"),
        *_sensor("r", "r g receiver rec rcv geophone geo"),
        Column("t", TIME, _TRAVELTIME, blank=NAN),
        Column("err", TIME, "error uncertainty sigma std terr", blank=NAN),
        Column("reflector", aliases="horizon", blank=0, whole=True),
        Column("t_obs", TIME, blank=NAN),
        Column("residual", TIME, blank=NAN),
    ),
    ("sx", "sz", "rx", "rz"),
)
TIMED_PICKS = TableKind("picks", PICKS.columns, (*PICKS.needs, "t"))

#: A row with a blank `z` or `t0` marks a gap in its reflector.
REFLECTORS = TableKind(
    "reflectors",
    (_REFLECTOR, _X, Column("z", LENGTH, _Z.aliases, _UP, NAN), Column("t0", TIME, _T0.aliases, blank=NAN)),
    ("reflector", "x", "z|t0"),
)
WELL = TableKind("well", (_X, _Z, Column("t", TIME, "time owt onewaytime")), ("x", "z", "t"))
STACKING_VELOCITIES = TableKind(
    "stacking velocities",
    (_X, _CDP, _T0, Column("vrms", VELOCITY, "vnmo vstack vstk velocity v")),
    ("x|cdp", "t0", "vrms"),
)
SEEDS = TableKind(
    "horizon seeds",
    (_REFLECTOR, _X, _CDP, Column("inline", aliases="iline il"), Column("crossline", aliases="xline xl"), _T0, _Z),
    ("reflector", "x|cdp|inline crossline", "t0|z"),
)
OUTLINE = TableKind("outline", (_X, _Z), ("x", "z"))

POINTS = TableKind("points", (*_position(NAN), *_GEOGRAPHIC, _ANOMALY), ("x y|longitude latitude", "anomaly"))
PROFILE = TableKind("profile", (*_position(NAN, _ALONG), _ANOMALY), ("x", "anomaly"))
#: Places at which to compute a field: points, or a profile, that need no anomaly.
POSITIONS = TableKind("positions", (_X, _Y, _Z, _ANOMALY), ("x",))

_SIZES = tuple(Column(name, LENGTH, blank=NAN) for name in ("dx", "dy", "dz"))
_STRIKE = Column("strike", ANGLE, blank=NAN)
SOURCES = TableKind(
    "sources",
    (_X, _Y, _Z, Column("structural_index", aliases="si", blank=NAN), *_SIZES, _STRIKE),
    ("x", "z", "structural_index"),
)
#: What a fit can hold or bound in a body.
BOUNDABLE = {
    **dict.fromkeys(("x", "y", "z", "top", "dx", "dy", "dz"), LENGTH),
    "strike": ANGLE,
    "magnetization": MAGNETIZATION,
    "inclination": ANGLE,
    "declination": ANGLE,
}
BODIES = TableKind(
    "bodies",
    (
        Column("shape", aliases="type", text=True),
        _X,
        _Y,
        _Z,
        *_SIZES,
        _STRIKE,
        Column("magnetization", MAGNETIZATION, "magnetisation", blank=NAN),
        Column("inclination", ANGLE, "inc incl", blank=NAN),
        Column("declination", ANGLE, "dec decl", blank=NAN),
        Column("susceptibility", blank=NAN),
        Column("fixed", aliases="fix", text=True),
        *(Column(f"{name}_{end}", units, blank=NAN) for name, units in BOUNDABLE.items() for end in ("min", "max")),
    ),
    ("shape", "x", "z", "dx"),
)

#: A grid written as a row for each node. Elevation keeps its sign here, since it may be the value and not an axis.
GRID_NODES = TableKind(
    "grid",
    (
        *_position(along=_ALONG)[:2],
        Column("z", LENGTH, _Z.aliases, blank=NAN),
        Column("elevation", LENGTH, _UP, blank=NAN),
        *_GEOGRAPHIC,
        _ANOMALY,
        Column("velocity", VELOCITY, "v vp vel", blank=NAN),
    ),
    ("x y|x z|x elevation|longitude latitude",),
)

#: Any table with a header; its columns keep their names.
PLAIN = TableKind("table")
#: For a tool that takes whatever it is given. The first kind that fits wins, so the most demanding come first.
EVERY_KIND = (PICKS, BODIES, SOURCES, POINTS, PROFILE, STACKING_VELOCITIES, REFLECTORS, SEEDS, WELL, OUTLINE, PLAIN)
