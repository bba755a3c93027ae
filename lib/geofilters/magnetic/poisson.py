"""Sources from Poisson wavelets: the derivatives of the field continued upward by the scale a.

The field of an ideal source is homogeneous of degree -N about it, however it is magnetised. So the transform is a cone
that opens upward from the source, and at every point of it

    (x - x0) dT/dx + (y - y0) dT/dy - (a + depth) dT/dz + N T = a regional plane.

That is linear in the source's place and in N, and is solved by least squares around each maximum of the modulus.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from geofilters.magnetic.lattice import Lattice
from geofilters.magnetic.levels import Level, Peak, find_peaks
from geofilters.magnetic.sources import Source

_WINDOW = 1.0  # its radius, over the height above the source
_CLEAR = 25.0  # the ratio of modulus to noise at which a level is good for the fit
_ELONGATED = 0.15  # the least ratio of gradient energies, along and across, that places a source along its strike
_NEARLY_WHOLE = 0.35  # an index this near to a whole number is taken for it


def coefficients(lattice: Lattice, scale: float) -> np.ndarray:
    """The complex transform in nT: a times the vertical derivative, plus i a times the horizontal one.

    On a map the horizontal derivative has two components, and its length is taken.
    """
    down, east, north = (lattice.spectrum.filtered(response) for response in _responses(lattice, scale)[1:])
    return down + 1j * (east if lattice.is_profile else np.hypot(east, north))


def _responses(lattice: Lattice, scale: float) -> list[np.ndarray]:
    """The continued field, and the scale times its derivatives down, east and north."""
    spectrum = lattice.spectrum
    upward = np.exp(-scale * spectrum.k)
    return [upward, *(scale * factor * upward for factor in (spectrum.k, 1j * spectrum.kx, 1j * spectrum.ky))]


class PoissonLevel(Level):
    """`fields` (4, y, x) are the outputs of `_responses`, and `covariance` is the noise's share in their products."""

    def __init__(self, lattice: Lattice, scale: float) -> None:
        super().__init__(lattice, scale)
        responses = _responses(lattice, scale)
        self.fields = np.array([lattice.spectrum.filtered(response)[self.kept] for response in responses], np.float32)
        self.covariance = lattice.noise**2 * lattice.spectrum.noise_gain(responses)
        self.modulus = np.linalg.norm(self.fields[1:], axis=0)
        self.noise = math.sqrt(self.covariance[1:, 1:].trace())


@dataclass(frozen=True)
class Apex:
    """Where a cone comes to its point, `depth` below the data. `strike` is the azimuth along which it varies least."""

    x: float
    y: float
    depth: float
    index: float
    strike: float = 0.0
    elongated: bool = False


def locate(lattice: Lattice, threshold: float, index: float | None) -> list[Source]:
    """The sources, strongest first, with z as the depth below the data. `index` holds the structural index."""
    levels = [PoissonLevel(lattice, scale) for scale in lattice.scales(per_octave=2)]
    sources: list[Source] = []
    claims = _Claims()
    peaks = find_peaks(levels, threshold)
    for peak in peaks:
        if peak.strength < 0.01 * peaks[0].strength or claims.cover(peak.x, peak.y, levels[peak.number].scale):
            continue
        source = _source(levels, peak, index)
        if source and not claims.cover(source.x, source.y, source.scale):
            sources.append(source)
            claims.add(source)
    return sources


class _Claims:
    """The ground that stronger sources already explain."""

    def __init__(self) -> None:
        self._rows = np.empty((0, 7))

    def add(self, source: Source) -> None:
        strike, reach = math.radians(source.strike), source.z + source.scale
        row = [source.x, source.y, math.sin(strike), math.cos(strike), source.dx / 2, source.dy / 2, reach]
        self._rows = np.vstack([self._rows, row])

    def cover(self, x: float, y: float, scale: float) -> bool:
        east, north, sine, cosine, half_width, half_length, reach = (self._rows - [x, y, 0, 0, 0, 0, 0]).T
        across = np.maximum(np.abs(east * cosine - north * sine) - half_width, 0)
        along = np.maximum(np.abs(east * sine + north * cosine) - half_length, 0)
        # A much finer maximum is a source of its own, on the back of a deep one; a much coarser one is a blend.
        return bool(((np.hypot(across, along) < np.maximum(reach, 1.5 * scale)) & (12 * scale > reach)).any())


def _source(levels: list[PoissonLevel], peak: Peak, held_index: float | None) -> Source | None:
    number = _clear_level(levels, peak)
    level, peak_level = levels[number], levels[peak.number]
    apex = _apex(level, Apex(peak.x, peak.y, 2 * peak_level.scale, 2.0), held_index)
    if apex is None:
        return None
    length = 0.0
    if apex.elongated and not level.is_profile:  # the maximum lies anywhere on a ridge, so go to its middle
        back, ahead = _half_widths(level, apex.x, apex.y, apex.strike)
        east, north = _heading(apex.strike) * (ahead - back) / 2
        length = (ahead + back) / 2
        apex = _apex(level, replace(apex, x=apex.x + east, y=apex.y + north), held_index, length) or apex
    index = min(max(apex.index, 0.0), 3.0)
    if held_index is None and (abs(index - round(index)) < _NEARLY_WHOLE):
        # Depth and index trade against each other, so the depth is much surer once the kind of source is known.
        apex = _apex(level, apex, round(index), length) or apex

    ideal = 2 * (apex.depth + level.scale) * math.sqrt(4 ** (1 / (index + 1)) - 1)
    dx, dy = (
        math.sqrt(max(sum(_half_widths(level, apex.x, apex.y, azimuth)) ** 2 - ideal**2, (apex.depth / 4) ** 2))
        for azimuth in (apex.strike + 90, apex.strike)
    )
    coarser = levels[min(number + 2, len(levels) - 1)]
    plunge, trend = _lean(apex, _apex(coarser, apex, None, length), coarser.scale - level.scale)
    return Source(
        apex.x, apex.y, apex.depth, index, dx, dy, apex.strike, plunge, trend, peak.strength, peak_level.scale
    )


def _clear_level(levels: list[PoissonLevel], peak: Peak) -> int:
    """The finest level at which a peak stands clear of the noise: there, depth and index are told apart best."""
    first = max(peak.number - 2, 0)
    ratios = []
    for level in levels[first : peak.number + 4]:
        modulus = level.modulus[level.window(peak.x, peak.y, level.scale / 2)].max()
        ratios.append(min(modulus / max(level.noise, 1e-30), _CLEAR))
    return first + int(np.argmax(np.array(ratios) >= min(_CLEAR, 0.85 * max(ratios))))


def _apex(level: PoissonLevel, start: Apex, index: float | None, length: float = 0.0) -> Apex | None:
    """Fit the cone in a window that follows the answer. None if no source below the data explains it."""
    apex = start
    for _ in range(4):
        found = _fit_cone(level, apex, index, length)
        if found is None or math.hypot(found.x - start.x, found.y - start.y) > 1.5 * (start.depth + level.scale):
            return None
        apex = replace(found, depth=min(max(found.depth, apex.depth / 3), 2 * apex.depth + level.scale))
    return apex if apex == found and -0.7 < apex.index < 4.5 else None


def _fit_cone(level: PoissonLevel, near: Apex, index: float | None, length: float) -> Apex | None:
    """One least-squares solution, in a Gaussian window about `near` that is drawn out by `length` along its strike."""
    radius = _WINDOW * (near.depth + level.scale)
    rows, columns = level.window(near.x, near.y, 2 * radius + length / 2)
    east, north = np.meshgrid(level.x[columns] - near.x, level.y[rows] - near.y)
    sine, cosine = _heading(near.strike)
    along = np.maximum(np.abs(east * sine + north * cosine) - length / 2, 0)
    distance = np.hypot(east * cosine - north * sine, along) / radius
    used = level.known[rows, columns] & (distance < 2)
    if used.sum() < (6 if level.is_profile else 12):
        return None
    weights, east, north = np.exp(-(distance[used] ** 2)), east[used] / level.scale, north[used] / level.scale
    fields = level.fields[:, rows, columns][:, used].astype(float)

    # The unknowns are N, the height above the source, x0, y0 and the plane, with lengths in scales.
    design = np.vstack([fields * [[-1], [1], [1], [1]], np.ones(east.size), east, north])
    normal, right = (design * weights) @ design.T, (design * weights) @ (east * fields[2] + north * fields[3])
    # Noise is in the design too, where it would pull the depth and the index toward 0; its expected share is removed.
    covariance = level.covariance * np.outer([-1, 1, 1, 1], [-1, 1, 1, 1])
    normal[:4, :4] -= weights.sum() * covariance
    right[:4] -= covariance[:, 2] * (weights @ east) + covariance[:, 3] * (weights @ north)

    energies, directions = np.linalg.eigh(normal[2:4, 2:4])
    elongated = bool(level.is_profile or energies[0] < _ELONGATED * energies[1])
    basis = np.eye(7)
    basis[2:4, 2:4] = directions
    free = basis[:, [index is None, True, not elongated, True, True, True, not level.is_profile]]
    held = basis[0] * (index or 0.0)
    solution = held + free @ np.linalg.lstsq(free.T @ normal @ free, free.T @ (right - normal @ held), rcond=1e-14)[0]
    height, x, y = level.scale * solution[1:4]
    strike = math.degrees(math.atan2(*directions[:, 0])) % 180
    return Apex(near.x + x, near.y + y, height - level.scale, solution[0], strike, elongated)


def _half_widths(level: Level, x: float, y: float, azimuth: float) -> tuple[float, float]:
    """How far the modulus stays near its value at a place, against and along an azimuth."""
    east, north = _heading(azimuth)
    distances = np.arange(0, math.hypot(np.ptp(level.x), np.ptp(level.y)) + level.scale, min(level.dx, level.dy) / 2)
    widths = []
    for sign in (-1, 1):
        values = level.modulus_at(x + sign * east * distances, y + sign * north * distances)
        widths.append(float(distances[np.argmin((values > values[0] / 2) & (values < 2 * values[0]))]))
    return widths[0], widths[1]


def _lean(apex: Apex, coarser: Apex | None, rise: float) -> tuple[float, float]:
    """Plunge and trend. Coarser scales see deeper parts of a body, so the apex drifts the way that the body leans."""
    if coarser is None or rise <= 0:
        return math.nan, math.nan
    east, north = coarser.x - apex.x, coarser.y - apex.y
    sinking = max(coarser.depth - apex.depth, rise / 4)
    return math.degrees(math.atan2(sinking, math.hypot(east, north))), math.degrees(math.atan2(east, north)) % 360


def _heading(azimuth: float) -> np.ndarray:
    return np.array([math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))])
