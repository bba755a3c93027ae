"""Fills the cache with the kernels of the forward model."""

import numpy as np

from geofilters.magnetic.bodies import SHAPES, Body, direction
from geofilters.magnetic.forward import Response


def compile_kernels() -> None:
    for shape in SHAPES:
        body = Body(shape, 0.0, 0.0, 2.0, 1.0, 1.0, 1.0)
        Response(body, np.zeros((3, 2)), direction(60, 0)).jacobian(body)
