"""One small map, written by hand in each format that other programs use."""

import io
import struct
import tempfile
import zlib
from pathlib import Path

import numpy as np
import xarray as xr

X, Y = 1000 + 10.0 * np.arange(4), 5000 + 20.0 * np.arange(3)
VALUES = np.array([[1.5, 2, 3, 4], [5, np.nan, 7, 8], [9, 10, 11, -12.5]])


def rows_text(values, blank):
    return "".join(" ".join(blank if np.isnan(v) else f"{v:g}" for v in row) + "\n" for row in values)


def surfer_text():
    return f"DSAA\n4 3\n1000 1030\n5000 5040\n-12.5 11\n{rows_text(VALUES, '1.70141e+038')}".encode()


def surfer6():
    body = np.nan_to_num(VALUES, nan=1.70141e38).astype("<f4").tobytes()
    return b"DSBB" + struct.pack("<2h6d", 4, 3, 1000, 1030, 5000, 5040, -12.5, 11) + body


def surfer7(rotation=0.0):
    header = struct.pack("<2i8d", 3, 4, 1000, 5000, 10, 20, -12.5, 11, rotation, -999)
    sections = {b"DSRB": struct.pack("<i", 2), b"GRID": header, b"DATA": np.nan_to_num(VALUES, nan=-999).tobytes()}
    return b"".join(tag + struct.pack("<i", len(body)) + body for tag, body in sections.items())


def esri(place="xllcorner 995\nyllcorner 4990"):
    return f"NCOLS 4\nnrows 3\n{place}\ndx 10\ndy 20\nNODATA_value -99\n{rows_text(VALUES[::-1], '-99')}".encode()


def gxf(stored=VALUES, steps=(10, 20), more="", body=None):
    header = f"A title\n#POINTS\n{stored.shape[1]}\n#ROWS\n{stored.shape[0]}\n#XORIGIN\n1000\n#YORIGIN\n5000\n{more}"
    header += f"#PTSEPARATION\n{steps[0]}\n#RWSEPARATION\n{steps[1]}\n#DUMMY\n-99\n#GRID\n"
    return (header + (body or rows_text(stored, "-99"))).encode()


def gxf_base90():
    words = ["!!" if np.isnan(v) else "".join(chr(37 + d) for d in divmod(int(2 * v + 40), 90)) for v in VALUES.flat]
    once = '""%&'  # a run of one
    return gxf(more="#GTYPE\n2\n#TRANSFORM\n0.5 -20\n", body="$ remark\n" + once + "".join(words) + "\n")


def geosoft(values=VALUES, stored_type="<f4", by_columns=False, compressed=False, rotation=0.0, shape=None):
    kind = np.dtype(stored_type)
    base, factor, blank = (0, 1, -1e32) if kind.kind == "f" else (-20, 2, {"u": 255, "i": -32767}[kind.kind])
    stored = np.nan_to_num(((values.T if by_columns else values) - base) * factor, nan=blank).astype(kind, order="C")
    sizes = (kind.itemsize + 1024 * compressed, "uif".index(kind.kind), *(shape or stored.shape)[::-1])
    steps = (20, 10) if by_columns else (10, 20)
    header = struct.pack("<5i7d", *sizes, -1 if by_columns else 1, *steps, 1000, 5000, rotation, base, factor)
    body = stored.tobytes()
    if compressed:
        block = bytes(16) + zlib.compress(body)
        body = struct.pack("<4iqi", 0, 2, 1, len(stored), 512 + 28, len(block)) + block
    return header.ljust(512, b"\0") + body


def xyz(header=""):
    nodes = [(x, y, v) for y, row in zip(Y, VALUES) for x, v in zip(X, row) if np.isfinite(v)]
    return (header + rows_text(nodes[::-1], "")).encode()


def netcdf(dataset=None, engine="scipy", **options):
    dataset = xr.Dataset({"z": (("y", "x"), VALUES)}, {"y": Y, "x": X}) if dataset is None else dataset
    with tempfile.NamedTemporaryFile() as file:  # older xarray makes netCDF-4 only in a file
        dataset.to_netcdf(file.name, engine=engine, **options)
        return Path(file.name).read_bytes()


def netcdf_turned_about():
    """x first, y descending, in km, packed into integers, with a time of one step."""
    axes = {"easting": ("easting", X / 1000, {"units": "km"}), "Northing": ("Northing", Y[::-1], {"units": "metres"})}
    dataset = xr.Dataset({"tmi": (("time", "easting", "Northing"), VALUES[::-1].T[None])}, axes | {"time": [0.0]})
    return netcdf(dataset, encoding={"tmi": {"dtype": "i2", "scale_factor": 0.5, "add_offset": 3, "_FillValue": -99}})


def netcdf_old_gmt():
    pairs = {"x_range": [995.0, 1035], "y_range": [4990.0, 5050], "spacing": [10.0, 20], "dimension": [4, 3]}
    variables = {name: ("side", pair) for name, pair in pairs.items()}
    return netcdf(xr.Dataset(variables | {"z": ("xysize", VALUES[::-1].ravel(), {"node_offset": 1})}))


def geotiff(values=VALUES[::-1], transform=(10, 0, 995, 0, -20, 5050), crs="EPSG:32754"):
    import rasterio

    file = io.BytesIO()
    profile = {"height": values.shape[0], "width": values.shape[1], "count": 1, "dtype": "float32", "nodata": -99}
    with rasterio.open(file, "w", "GTiff", transform=rasterio.Affine(*transform), crs=crs, **profile) as image:
        image.write(np.nan_to_num(values, nan=-99), 1)
    return file.getvalue()


FORMS = {
    "Surfer text": surfer_text,
    "Surfer 6": surfer6,
    "Surfer 7": surfer7,
    "ESRI by corner": esri,
    "ESRI by centre": lambda: esri("xllcenter 1000\nyllcenter 5000"),
    "GXF": gxf,
    "GXF base 90": gxf_base90,
    "Geosoft": geosoft,
    "Geosoft bytes": lambda: geosoft(stored_type="u1"),
    "Geosoft shorts by columns": lambda: geosoft(stored_type="<i2", by_columns=True),
    "Geosoft compressed": lambda: geosoft(stored_type="<f8", compressed=True),
    "x y z": xyz,
    "x y z with names": lambda: xyz("Easting Northing Elevation\n"),
    "netCDF-3": netcdf,
    "netCDF-4": lambda: netcdf(engine="h5netcdf"),
    "netCDF turned about": netcdf_turned_about,
    "netCDF of GMT 3": netcdf_old_gmt,
    "GeoTIFF": geotiff,
}
