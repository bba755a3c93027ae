"""Grids: every format in, and netCDF, GeoTIFF, text or raw floats out."""
