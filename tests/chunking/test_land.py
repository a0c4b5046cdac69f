import numpy as np
from dask.sizeof import sizeof
from hypothesis import given
from hypothesis import strategies as st

from xcompound.chunking.land import Land, with_sea

NAN = np.nan


def test_a_cell_with_a_value_at_any_time_is_land_and_one_cell_stands_for_the_sea():
    values = np.array([[[NAN, 1], [NAN, NAN], [NAN, NAN]], [[NAN, 2], [np.inf, NAN], [NAN, -NAN]]])
    land = Land.of(values, 2)
    assert land.is_land.tolist() == [[False, True], [True, False], [False, False]]
    np.testing.assert_array_equal(land.values, [[1, NAN, NAN], [2, np.inf, NAN]])


def test_an_array_without_sea_is_not_copied():
    values = np.ones((5, 3, 4))
    values[0] = NAN
    assert np.shares_memory(with_sea(Land.of(values, 2)), values)


def test_dask_counts_the_memory_of_the_land():
    values = np.full((1000, 100), NAN)
    values[:, 40:49] = 1
    assert 80_000 < sizeof(Land.of(values, 1)) < 81_000


@given(st.data())
def test_any_part_of_any_array_comes_back(data):
    shape = data.draw(st.lists(st.integers(1, 5), min_size=1, max_size=4))
    generator = np.random.default_rng(data.draw(st.integers(0, 99)))
    values = generator.random(shape)
    values[generator.random(shape) < data.draw(st.sampled_from([0, 0.5, 0.9, 1]))] = NAN
    land = Land.of(values, data.draw(st.integers(0, len(shape))))
    starts = [data.draw(st.integers(0, size - 1)) for size in shape]
    box = tuple(slice(start, start + data.draw(st.integers(1, 5))) for start in starts)
    np.testing.assert_array_equal(with_sea(land[box]), values[box], strict=True)
    wider = land.on(land.is_land | (generator.random(land.is_land.shape) < 0.5))
    np.testing.assert_array_equal(with_sea(wider), values, strict=True)
    np.testing.assert_array_equal(wider.trimmed().values, land.values, strict=True)
    other = Land.of(land, data.draw(st.integers(0, len(shape))))
    np.testing.assert_array_equal(with_sea(other), values, strict=True)
