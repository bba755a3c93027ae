"""Cuts a survey into overlapping blocks and runs a filter on them, here or on Dask.

store     keeps traces that may be wanted again, in memory or on disk
survey    knows where each trace stands, and hands out the traces around a place
plan      cuts the survey into tiles that fit the memory budget
block     turns a tile's records into a cube of samples, and results back into records
sink      puts finished traces back in their order
run       joins these into a pipeline; cluster does the middle of it on Dask
"""
