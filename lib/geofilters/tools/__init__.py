"""The table of tools. Entry points, launchers, man pages and completion all follow from it.

A tool's module has the tool's name with underscores. It holds `parser()`, and a `main` that reads, calls and writes.
"""

import importlib

from geofilters.shell import Parser

FAMILIES = {
    "Seismic structure": [
        "sgy-tensor",
        "sgy-diffuse",
        "sgy-chaos",
        "sgy-faultsim",
        "sgy-semblance",
        "sgy-whiten",
        "sgy-learn",
        "sgy-facies",
        "sgy-horizon",
    ],
    "Seismic files": ["sgy-info", "sgy-window", "sgy-convert", "sgy-depth", "sgy-synth"],
    "Traveltime tomography": ["raytrace", "tomo-sirt", "tomo-cg", "tomo-model", "tomo-picks", "tomo-zones"],
    "Magnetic sources": ["mag-cwt", "mag-lm", "mag-forward", "mag-grid", "mag-filter"],
    "Grids, pictures and the toolbox": ["grd-convert", "grd-profile", "geo-plot", "geofilters"],
}
TOOLS = [tool for family in FAMILIES.values() for tool in family]


def module_name(tool: str) -> str:
    return f"{__name__}.{tool.replace('-', '_')}"


def parser_of(tool: str) -> Parser:
    return importlib.import_module(module_name(tool)).parser()
