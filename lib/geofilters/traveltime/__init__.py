"""The traveltime methods: arrays in, arrays out.

A point is a row (x, z) or (x, y, z) in metres, with z down. Grids are (z, x) or (z, y, x), and times are in seconds.
"""

from geofilters._lazy import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    {
        "arrivals": ["first_arrival_rays", "first_arrivals"],
        "building": ["gradient_model"],
        "conversion": ["depth_to_time", "time_to_depth"],
        "eikonal": ["time_table"],
        "fans": ["ray_fan"],
        "geometry": ["starting_model"],
        "model": ["VelocityModel"],
        "reflection_tomography": ["invert_reflections"],
        "reflections": ["reflection_rays", "reflection_times"],
        "reflectors": ["Reflectors"],
        "stacking": ["dix"],
        "tomography": ["invert_first_arrivals"],
        "well": ["Well"],
        "zones": ["slow_zones"],
    },
)
