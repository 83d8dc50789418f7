import numpy as np
import pytest

from resample.streams.seeds import KeyedStream


@pytest.mark.parametrize("n", [500, 501, 7000, 2**15 - 1, 2**15])
def test_every_way_of_sorting_gives_the_order_of_the_keys(n):
    keys = np.random.PCG64(n).random_raw(n) >> np.uint64(n.bit_length())
    order = KeyedStream(np.random.PCG64(n)).sample(n)
    np.testing.assert_array_equal(order, keys.argsort(kind="stable"))
