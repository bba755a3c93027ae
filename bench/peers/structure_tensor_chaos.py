"""Chaos by the structure-tensor package, read and written with segyio: INPUT OUTPUT."""

import shutil
import sys

import segyio
import structure_tensor

source, target = sys.argv[1:]
tensor = structure_tensor.structure_tensor_3d(segyio.tools.cube(source), sigma=1, rho=2)
largest, middle, least = structure_tensor.eig_special_3d(tensor)[0]
shutil.copyfile(source, target)
with segyio.open(target, "r+", ignore_geometry=True) as file:
    file.trace.raw[:] = (2 * middle / (largest + least) - 1).astype("f4").reshape(file.tracecount, -1)
