"""SEG-Y to another sample format by segyio, in its quickest way: INPUT OUTPUT CODE, for formats of four bytes."""

import shutil
import sys

import segyio

source, target, code = sys.argv[1:]
shutil.copyfile(source, target)  # which carries the trace headers, far sooner than segyio copies them
with segyio.open(target, "r+", ignore_geometry=True) as file:
    file.bin.update(format=int(code))
with segyio.open(source, ignore_geometry=True) as old, segyio.open(target, "r+", ignore_geometry=True) as new:
    new.trace.raw[:] = old.trace.raw[:]
