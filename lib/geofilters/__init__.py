"""Unix filters for applied geophysics.

The public Python interface is the `__all__` of `geofilters.seismic`, `geofilters.traveltime` and
`geofilters.magnetic`. Everything else is private, and may change in any release.
"""

__version__ = "1.0.0"
