"""Penalties on the change of log slowness m from the start: each is |D m|^2 for a sparse matrix D of differences."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from geofilters.traveltime.model import VelocityModel

Regularizer = Callable[[np.ndarray, int], sparse.csr_array]


def differences(model: VelocityModel, axis: int) -> sparse.csr_array:
    """A row for each two ground nodes that are neighbours along an axis of `velocity`: the second less the first."""
    nodes = np.moveaxis(np.where(model.ground, np.arange(model.ground.size).reshape(model.ground.shape), -1), axis, 0)
    pairs = np.stack([nodes[:-1].ravel(), nodes[1:].ravel()], axis=1)
    pairs = pairs[(pairs >= 0).all(axis=1)]
    entries = np.tile([-1.0, 1.0], len(pairs)), pairs.ravel(), 2 * np.arange(len(pairs) + 1)
    return sparse.csr_array(entries, shape=(len(pairs), model.ground.size))
