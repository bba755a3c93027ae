"""Small models and surveys for the tests of first arrivals."""

import numpy as np

from geofilters.traveltime import VelocityModel, first_arrivals


def model_of(velocity, width, depth, cell, breadth=None):
    """`velocity(x, z)` or `velocity(x, y, z)` on a grid from the origin."""
    x, y, z = (None if size is None else cell * np.arange(round(size / cell) + 1) for size in (width, breadth, depth))
    grid = VelocityModel(np.ones([axis.size for axis in (z, y, x) if axis is not None]), x, z, y)
    nodes = grid.nodes()
    return grid.with_velocity((velocity(*nodes.T) + 0.0 * nodes[:, 0]).reshape(grid.velocity.shape))


def all_pairs(sources, receivers):
    sources, receivers = np.array(sources, float), np.array(receivers, float)
    sources, receivers = np.repeat(sources, len(receivers), axis=0), np.tile(receivers, (len(sources), 1))
    apart = (sources != receivers).any(axis=1)
    return sources[apart], receivers[apart]


def gradient_times(sources, receivers, top, gradient):
    """The exact times where v = top + gradient z."""
    speeds = (top + gradient * sources[..., -1]) * (top + gradient * receivers[..., -1])
    return np.arccosh(1 + gradient**2 * np.sum((sources - receivers) ** 2, axis=-1) / (2 * speeds)) / gradient


def lens(x, z):
    return 2000 * (1 + 0.15 * np.exp(-((x - 10) ** 2 + (z - 12) ** 2) / 30))


def wells(velocity=lens, noise=2e-5, count=14, seed=1):
    """Sources, receivers and noisy times between two boreholes 20 m apart."""
    depths = np.linspace(1, 25, count)
    sources, receivers = all_pairs(np.c_[0 * depths, depths], np.c_[0 * depths + 20, depths])
    times = first_arrivals(model_of(velocity, 20, 26, 0.25), sources, receivers)
    return sources, receivers, times + np.random.default_rng(seed).normal(0, noise, times.size)


def error_percent(model, velocity=lens):
    """The RMS error of a model where the rays of `wells` cross."""
    x, z = (mesh.ravel() for mesh in np.meshgrid(np.linspace(2, 18, 30), np.linspace(4, 22, 30)))
    return 100 * np.sqrt(np.mean((model.sample(np.c_[x, z]) / velocity(x, z) - 1) ** 2))
