"""Spheres and prisms by harmonica, and their fit by scipy: what a Python user would write without geofilters.

harmonica_bodies.py forward BODIES MAP OUT    the bodies' anomaly at the nodes of MAP
harmonica_bodies.py fit BODIES MAP            refine the bodies and a plane; prints the RMS residual
"""

import sys

import harmonica
import numpy as np
import xarray as xr


def anomaly(shape, values, x, y, field):
    """`values` are x y z dx dy dz strike magnetization inclination declination. harmonica has no strike, so the
    points and the directions are turned instead."""
    east, north, depth, dx, dy, dz, strike, magnetization, inclination, declination = values
    sine, cosine = np.sin(np.radians(strike)), np.cos(np.radians(strike))
    points = (cosine * (x - east) - sine * (y - north), sine * (x - east) + cosine * (y - north), np.zeros_like(x))
    vector = np.reshape(harmonica.magnetic_angles_to_vec(magnetization, inclination, declination - strike), (3, 1))
    if shape == "sphere":
        moment = tuple(vector * np.pi / 6 * dx**3)
        parts = harmonica.dipole_magnetic(points, ([0.0], [0.0], [-depth]), moment, "b", parallel=False)
    else:
        walls = [-dx / 2, dx / 2, -dy / 2, dy / 2, -depth - dz / 2, -depth + dz / 2]
        parts = harmonica.prism_magnetic(points, walls, tuple(vector), "b", parallel=False)
    return np.ravel(harmonica.magnetic_angles_to_vec(1, field[0], field[1] - strike)) @ np.array(parts)


def fit(shapes, start, x, y, field, observed):
    from scipy.optimize import least_squares

    free = np.ones(start.shape, bool)
    free[shapes == "sphere", 3:7] = False
    low = np.tile([-np.inf, -np.inf, 0, 1, 1, 1, -np.inf, 0, -np.inf, -np.inf], (len(start), 1))
    plane = np.linalg.qr(np.column_stack([np.ones(x.size), x, y]))[0]

    def residual(parameters):
        values = start.copy()
        values[free] = parameters
        rest = observed - sum(anomaly(*body, x, y, field) for body in zip(shapes, values))
        return rest - plane @ (plane.T @ rest)

    return least_squares(residual, start[free], bounds=(low[free], np.inf), x_scale="jac", ftol=1e-5).fun.std()


def main(verb, table, path, out=None):
    rows, grid = np.loadtxt(table, str, skiprows=1, ndmin=2), xr.load_dataset(path).anomaly
    shapes, values, field = rows[:, 0], rows[:, 1:].astype(float), (grid.inclination, grid.declination)
    x, y = (axis.ravel() for axis in np.meshgrid(grid.x, grid.y))
    if verb == "fit":
        print(fit(shapes, values, x, y, field, grid.values.ravel()))
    else:
        total = sum(anomaly(*body, x, y, field) for body in zip(shapes, values))
        grid.copy(data=total.reshape(grid.shape).astype("f4")).to_netcdf(out, engine="scipy")


if __name__ == "__main__":
    main(*sys.argv[1:])
