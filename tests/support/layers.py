"""Small seismic volumes whose structure is known exactly, and SEG-Y files of them written by segyio."""

import numpy as np
import segyio
from scipy import ndimage


def wave(shape, inline_slope=0.0, crossline_slope=0.0, frequency=0.1):
    """Plane layers of one frequency, in cycles a sample."""
    i, x, t = np.indices(shape)
    return np.sin(2 * np.pi * frequency * (t - inline_slope * i - crossline_slope * x)).astype("f4")


def reflections(age):
    """Layers of several frequencies and unit variance, as a function of the sample index that they have when flat."""
    return (sum(np.sin(k * age + 7 * k * k) for k in (0.31, 0.47, 0.62, 0.83, 1.01)) / 2.5**0.5).astype("f4")


def noise(shape, lateral=0.0, seed=0):
    """Noise of unit variance in the band of `reflections`, correlated over `lateral` traces."""
    white = np.random.default_rng(seed).standard_normal(shape)
    field = ndimage.gaussian_filter(white, (lateral, lateral, 1.5), order=(0, 0, 1), mode="wrap")
    return (field / field.std()).astype("f4")


def faulted(shape, throw=4.0):
    """Dipping layers, dropped beyond the middle crossline."""
    i, x, t = np.indices(shape)
    return reflections(t - 0.2 * i - 0.3 * x - throw * (x >= shape[1] // 2))


def with_blanks(cube):
    """A copy with a cut corner, a hole, a dead trace, a sloping mute and a null sample, all NaN."""
    i, x, t = np.indices(cube.shape)
    middle = [size // 2 for size in cube.shape]
    blank = (i + x < 7) | (np.hypot(i - middle[0], x - middle[1]) < 2.5) | (t < 0.3 * x)
    blank[middle[0] // 2, -6] = blank[-1, -3, middle[2]] = True
    return np.where(blank, np.float32(np.nan), cube)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values, dtype="f8"))))


def write_cube(path, cube, inline_step=(0, 25), crossline_step=(25, 0)):
    """At 4 ms, with steps in metres (east, north). A cube of one inline is written as a line."""
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, 4.0 * np.arange(cube.shape[2]), cube.shape[0] * cube.shape[1]
    su = segyio.su
    with segyio.create(str(path), spec) as file:
        for n, (i, x) in enumerate(np.ndindex(cube.shape[:2])):
            east, north = np.rint(100 * (i * np.array(inline_step) + x * np.array(crossline_step))).astype(int)
            numbers = {su.iline: 10 + i, su.xline: 20 + x, su.cdp: n + 1, su.trid: 1, su.ns: cube.shape[2], su.dt: 4000}
            file.header[n] = numbers | {su.scalco: -100, su.cdpx: 10**7 + east, su.cdpy: 10**8 + north}
            file.trace[n] = np.ascontiguousarray(cube[i, x], "f4")


def read_cube(path, shape):
    with segyio.open(str(path), ignore_geometry=True) as file:
        return file.trace.raw[:].reshape(shape)


def text_header(path):
    with segyio.open(str(path), ignore_geometry=True) as file:
        return bytes(file.text[0]).decode("ascii", "replace")
