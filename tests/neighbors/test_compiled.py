import platform

import numba
import numpy as np
import pytest

from bankucb.neighbors.exact.simd import LANES, at_most, point_squares


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
def test_distances_and_comparisons_are_vector_instructions():
    @numba.njit
    def lanes_within(points, queries, out, limit):
        point_squares(points, 0, queries, 0, out)
        return at_most(out, 0, limit)

    points = np.arange(LANES, dtype=np.float32).reshape(1, 1, LANES)
    query, out = np.full((1, 1), 2, np.float32), np.empty((1, LANES), np.float32)
    assert lanes_within(points, query, out, 1.0) == 0b1110
    assembly = lanes_within.inspect_asm(lanes_within.signatures[0])
    assert "subps" in assembly and "cmpleps" in assembly
    assert "subss" not in assembly
