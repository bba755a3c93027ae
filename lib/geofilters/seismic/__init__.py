"""The seismic methods: arrays in, arrays out.

A line is (traces, samples) and a cube (inlines, crosslines, samples), with line numbers rising along the axes.
NaN marks a blank sample.
"""

from geofilters._lazy import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    {
        "coherence": ["semblance"],
        "diffusion": ["diffuse"],
        "dips": ["Sampling"],
        "facies": ["FaciesModel", "classify_facies"],
        "facies_training": ["cluster_facies", "learn_facies"],
        "faults": ["fault_attributes", "fault_likelihood"],
        "horizons": ["track_horizon"],
        "tensor": ["chaos", "eigenvalues", "slopes", "tensor_attributes"],
        "whitening": ["whiten"],
    },
)
