"""Tables of first arrivals in a gradient: `first_arrival_tables.py SOLVER SOURCES` prints the worst error in ms."""

import sys

import numpy as np

CELL, TOP, GRADIENT = 10.0, 1500.0, 0.6
Z, X = np.arange(0, 2001, CELL), np.arange(0, 5001, CELL)
VELOCITY = TOP + GRADIENT * Z[:, None] + 0 * X


def geofilters():
    from geofilters.traveltime import VelocityModel, time_table

    model = VelocityModel(VELOCITY, X, Z)
    return lambda column: time_table(model, [X[column], 0]).times


def eikonalfm():
    from eikonalfm import distance, factored_fast_marching

    def solve(column):
        factor = factored_fast_marching(VELOCITY, (0, column), (CELL, CELL), 2)
        return factor * distance(VELOCITY.shape, (CELL, CELL), (0, column), indexing="ij")

    return solve


def fteikpy():
    from fteikpy import Eikonal2D

    solver = Eikonal2D(VELOCITY[:-1, :-1] + GRADIENT * CELL / 2, (CELL, CELL))  # its velocities belong to cells
    return lambda column: solver.solve((0.0, X[column])).grid


if __name__ == "__main__":
    solve = globals()[sys.argv[1]]()
    for column in np.linspace(0, X.size - 1, int(sys.argv[2])).astype(int):
        solve(column)
    squared = (X - X[X.size // 2]) ** 2 + Z[:, None] ** 2
    exact = np.arccosh(1 + GRADIENT**2 * squared / (2 * TOP * VELOCITY)) / GRADIENT
    print(1e3 * np.abs(solve(X.size // 2) - exact).max())
