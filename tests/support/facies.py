"""A section or cube with known facies."""

import numpy as np

from support.layers import noise, reflections


def units(shape, seed=0):
    """Data and labels: layers (2), a weak chaotic unit (7), and more of the same layers (4), all gently folded."""
    i, x, t = np.indices(shape)
    age = t - 0.1 * shape[2] * np.sin(x / 40 + i / 60 + seed)
    labels = np.select([age < 0.35 * shape[2], age < 0.65 * shape[2]], [2, 7], 4).astype("f4")
    data = np.where(labels == 7, 0.5 * noise(shape, 0.7, seed), reflections(age + 9 * seed))
    return data + 0.15 * noise(shape, seed=seed + 1), labels
