"""Prints the clock time of the chaos kernel on one thread and on two, for a cube of SIDE x SIDE x 512."""

import sys
import timeit

import numpy as np

from geofilters._threads import set_thread_count
from geofilters.seismic import chaos

side = int(sys.argv[1])
cube = np.random.default_rng(0).standard_normal((side, side, 512), np.float32)
for threads in (1, 2):
    set_thread_count(threads)
    print(min(timeit.repeat(lambda: chaos(cube, 1, 2), number=1, repeat=4)))
