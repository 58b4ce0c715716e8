import numpy as np
import pytest

from rollforward._kernels.sine import FASTER


@pytest.mark.parametrize("exact", FASTER)
@pytest.mark.parametrize("scale", [1e-9, 7, 1e4, 9e6, 1e15])
def test_the_vectorised_sine_and_cosine_equal_numpy_s(exact, scale):
    angles, ours = np.random.default_rng(0).uniform(-scale, scale, 10_001), np.empty(10_001)
    FASTER[exact](angles, out=ours)
    assert np.abs(ours - exact(angles)).max() <= 4e-16 * np.abs(ours).max()
