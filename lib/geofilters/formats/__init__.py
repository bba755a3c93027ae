"""Bytes to arrays and back: traces, survey geometry, grids and tables."""
