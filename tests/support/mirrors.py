"""Exact reflection times, and small marine surveys."""

import numpy as np

from geofilters.traveltime import Reflectors


def plane(depth, slope=0.0, left=0.0, right=4000.0):
    return Reflectors([1, 1], [left, right], [depth + slope * left, depth + slope * right])


def on_surface(x):
    return np.column_stack([x, np.zeros(np.size(x))])


def mirror_times(sources, receivers, depth, slope, velocity):
    """Off z = depth + slope x, by the source's image."""
    reach = 2 * (depth + slope * sources[:, 0] - sources[:, 1]) / (1 + slope**2)
    images = sources + reach[:, None] * [-slope, 1]
    return np.linalg.norm(receivers - images, axis=1) / velocity


def gradient_times(offsets, depth, velocity, gradient):
    """Off a level reflector under v = velocity + gradient z: two arcs of a circle."""
    squared = (offsets / 2) ** 2 + depth**2
    return 2 / gradient * np.arccosh(1 + gradient**2 * squared / (2 * velocity * (velocity + gradient * depth)))


def marine(width, shot_spacing, offsets, numbers):
    """Sources, receivers and reflector numbers."""
    rows = np.array(
        [(s, s + o, n) for s in np.arange(0, width, shot_spacing) for o in offsets for n in numbers if s + o <= width]
    )
    return on_surface(rows[:, 0]), on_surface(rows[:, 1]), rows[:, 2].astype(int)
