import numpy as np
import pytest

from geofilters.magnetic import Body, total_field
from geofilters.magnetic.fourier import Spectrum

X, Y = np.arange(0, 8001.0, 100), np.arange(0, 9001.0, 75)[:, None]
SPHERE = [Body("sphere", 4000, 4400, 500, 400, 400, 400, 0, 5, 30, 40)]


def test_continuation_matches_the_field_above_despite_blanks_and_a_slope():
    regional = 50_000 + 0.01 * X - 0.02 * Y
    values = total_field(SPHERE, X, Y, 0, (50, 0)) + regional
    values[:30, :20] = values[90:96, 60:66] = np.nan
    spectrum = Spectrum(values, 100, 75)
    above = spectrum.filtered(np.exp(-300 * spectrum.k)) + spectrum.plane
    expected = total_field(SPHERE, X, Y, -300, (50, 0))
    assert np.abs(above - regional - expected).max() < 0.005 * np.abs(expected).max()
    assert spectrum.slope == pytest.approx((0.01, -0.02), abs=1e-4)


@pytest.mark.parametrize("shape", [(200, 300), (1, 40_000)])
def test_noise_gain_predicts_filtered_noise(shape):
    spectrum = Spectrum(np.random.default_rng(1).normal(size=shape), 10, 20)
    responses = [np.exp(-10 * spectrum.k), 10 * spectrum.k * np.exp(-10 * spectrum.k)]
    measured = np.cov([spectrum.filtered(response).ravel() for response in responses])
    np.testing.assert_allclose(spectrum.noise_gain(responses), measured, rtol=0.06)
