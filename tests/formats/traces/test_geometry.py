import io

import numpy as np
import pytest

from geofilters.blocks.store import Store
from geofilters.blocks.survey import Survey
from geofilters.formats.traces.geometry import PrestackError
from geofilters.formats.traces.reader import TraceReader
from support.segy import chosen, cube_fields, segy_bytes

COUNT = np.arange(48)


def survey(fields, binary=None, **options):
    content = segy_bytes(np.ones((max(map(np.size, fields.values())), 4)), fields, binary=binary)
    return Survey(Store(TraceReader(io.BytesIO(content), "test"), 1 << 20), **options)


@pytest.mark.parametrize("pair", [(189, 193), (5, 21), (9, 21), (17, 25)])
def test_line_numbers_are_found(pair):
    found = survey(cube_fields(6, 8, pair, step=4))
    assert (found.lattice.number_bytes, found.lattice.step, found.shape) == (pair, (4, 4), (6, 8))
    np.testing.assert_allclose(found.bins, [(0, 12.5), (25, 0)], atol=1e-6)


def test_line_numbers_can_be_given():
    assert not survey(cube_fields(6, 8, (221, 225))).is_cube
    assert survey(cube_fields(6, 8, (221, 225)), number_bytes=(221, 225)).shape == (6, 8)


def test_coordinates_at_the_source_in_feet_when_the_usual_ones_are_junk():
    fields = cube_fields(6, 8)
    fields |= {73: fields[181], 77: fields[185], 181: COUNT**3 % 1009, 185: COUNT**2 % 911}
    found = survey(fields, binary={3255: ("h", 2)})
    np.testing.assert_allclose(found.bins, 0.3048 * np.array([(0, 12.5), (25, 0)]), atol=1e-6)


def test_angles_are_not_taken_for_metres():
    assert survey(cube_fields(6, 8) | {89: 2}).bins is None


@pytest.mark.parametrize(
    "fields",
    [
        {189: 7, 193: COUNT},
        {189: COUNT // 2, 193: (COUNT + 1) // 2},
        {189: COUNT // 3, 193: abs(COUNT % 24 - 12)},
        {5: COUNT, 9: COUNT // 2, 21: COUNT},
        {21: COUNT, 37: COUNT * 7 % 13},
    ],
    ids=["one inline", "a staircase", "a zigzag", "two CDPs a shot point", "mean offsets left in a stack"],
)
def test_lines_are_not_cubes(fields):
    assert survey(fields).shape == (1, 48)


def test_distance_follows_a_crooked_line_and_bridges_traces_without_coordinates():
    east, north = 5000 + 30 * COUNT, 9000 + 40 * abs(COUNT - 20)
    east[[0, 7]] = north[[0, 7]] = 0
    np.testing.assert_allclose(survey({181: east, 185: north}).positions().distance, 50 * COUNT)


def test_a_line_may_start_at_the_origin():
    np.testing.assert_allclose(survey({181: COUNT**2}).positions().distance, COUNT**2)


@pytest.mark.parametrize(
    "fields",
    [
        chosen(cube_fields(4, 6), COUNT // 2) | {37: COUNT % 2},
        {21: COUNT // 6, 37: COUNT % 6 * 100},
        {9: COUNT // 12, 21: COUNT // 12 * 2 + COUNT % 12, 37: COUNT % 12 * 50},
        {21: COUNT, 37: COUNT * 50, 73: 100, 81: 100 + COUNT * 50},
        {9: COUNT // 12, 13: COUNT % 12},
    ],
    ids=["3-D gathers", "CDP gathers", "shots", "one shot", "field records"],
)
def test_prestack_is_refused_with_a_hint(fields):
    with pytest.raises(PrestackError, match="stack them"):
        survey(fields)
    assert survey(fields, as_line=True).shape == (1, 48)
