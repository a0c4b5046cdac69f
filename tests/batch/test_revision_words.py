import numpy as np
import pytest

from xcompound.batch.comparison import Shared
from xcompound.batch.revisions import describe_revisions, find_revisions


@pytest.mark.parametrize(("lost", "words"), [(2, "the store lacks"), (1, "the input now lacks")])
def test_a_gap_is_laid_to_the_side_that_has_it(lost, words):
    shared = Shared(np.arange(2), np.arange(2), ["2016-07-04", "2016-07-05"], whole=True)
    tile = {"indices": {"spi": {"change": (1, 1, 3, 0.0), "lost": lost}}}
    message = describe_revisions(find_revisions([tile], {"spi": shared}), "spi.zarr", True)
    assert f"in 3 cells, where {words} values" in message
    assert "--revise-from 2016-07-05" in message
