"""harmonica_grid.py LINES LIKE OUT: lines of x y z anomaly, on the nodes and level of the grid LIKE, by harmonica."""

import sys

import harmonica
import numpy as np
import verde
import xarray as xr

x, y, z, anomaly = np.loadtxt(sys.argv[1]).T
grid = xr.load_dataset(sys.argv[2])
places, means = verde.BlockReduce(np.mean, spacing=50, drop_coords=False).filter((x, y, -z), anomaly)
sources = harmonica.EquivalentSourcesGB(depth=400, damping=0.01, window_size=4000, random_state=0, parallel=False)
east, north = np.meshgrid(grid.x, grid.y)
grid.anomaly.values = sources.fit(places, means).predict((east, north, np.full_like(east, -grid.anomaly.z)))
grid.to_netcdf(sys.argv[3], engine="scipy")
