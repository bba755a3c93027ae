"""MODEL REFLECTORS PICKS: reflection times as the least sum of two tables, for sensors on the model's top nodes."""

import sys

import eikonalfm
import numpy as np
import xarray
from scipy.ndimage import map_coordinates

model, points, picks = xarray.load_dataset(sys.argv[1]), np.loadtxt(sys.argv[2]), np.loadtxt(sys.argv[3])
velocity, cell = model.velocity.values.astype(float), (float(model.z[1]), float(model.x[1]))
along = {}
for x in np.unique(picks[:, [0, 2]]):
    node = (0, round(x / cell[1]))
    table = eikonalfm.factored_fast_marching(velocity, node, cell, 2)
    table *= eikonalfm.distance(velocity.shape, cell, node, indexing="ij")
    along[x] = map_coordinates(table, (points[:, :0:-1] / cell).T, order=1).reshape(int(points[-1, 0]), -1)
np.savetxt(sys.stdout, [(along[s][int(n) - 1] + along[r][int(n) - 1]).min() for s, _, r, _, n in picks[:, :5]])
