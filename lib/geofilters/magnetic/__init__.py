"""The magnetic methods: arrays in, arrays out."""

from geofilters._lazy import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    {
        "bodies": ["Body"],
        "filters": ["filter_map", "remove_regional"],
        "forward": ["total_field"],
        "gridding": ["LevelGrid", "level_grid"],
        "inversion": ["BodyFit", "Constrained", "FittedBody", "fit_bodies"],
        "sources": ["Source"],
        "wavelets": ["Scalogram", "locate_sources", "scalogram"],
    },
)
