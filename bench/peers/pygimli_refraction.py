"""Inverts the .sgt file on the command line with pyGIMLi, and prints the RMS misfit in seconds."""

import sys

import numpy as np
from pygimli.physics import traveltime

picks = traveltime.load(sys.argv[1])
picks["err"] = np.full(picks.size(), 5e-4)
manager = traveltime.TravelTimeManager(picks)
manager.invert(secNodes=3, paraMaxCellSize=5.0, zWeight=0.2, vTop=500, vBottom=5000, verbose=False)
print(np.sqrt(np.mean((np.array(manager.inv.response) - np.array(picks["t"])) ** 2)))
