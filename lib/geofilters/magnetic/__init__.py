"""The magnetic methods: arrays in, arrays out."""

from geofilters._lazy import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    {
        "bodies": ["Body"],
        "forward": ["total_field"],
    },
)
