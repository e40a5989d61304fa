"""Our filters against SciPy's."""

import numpy as np
import pytest
from scipy import ndimage, signal

from aurora_bench.acoustics.channels import apply_channel
from aurora_bench.acoustics.filtering import convolve
from aurora_bench.acoustics.level import _held
from aurora_bench.arrays import leaky_sum

NOISE = np.random.default_rng(0).normal(size=70_000)
LENGTHS = pytest.mark.parametrize("length", [1, 300, 1649, 70_000])


@LENGTHS
@pytest.mark.parametrize("taps", [1, 400, 1281])
def test_convolution(length, taps):
    expected = signal.convolve(NOISE[:length], NOISE[-taps:])[taps // 2 :][:length]
    np.testing.assert_allclose(convolve(NOISE[:length], NOISE[-taps:], taps // 2), expected, atol=1e-10)


@LENGTHS
@pytest.mark.parametrize("pole", [0.5, 0.9958])
def test_a_leaky_sum(length, pole):
    expected = signal.lfilter([1], [1, -pole], NOISE[:length])
    np.testing.assert_allclose(leaky_sum(NOISE[:length], pole), expected, atol=1e-11)


def test_g712_is_the_recursive_filter():
    biquads = [[1, 1.9714084, 1, 1, 1.5681495, 0.69044531], [1, -1.9930131, 1, 1, -1.797044, 0.8301293]]
    np.testing.assert_allclose(apply_channel(NOISE, "g712"), 0.69529625 * signal.sosfilt(biquads, NOISE), atol=1e-12)


@LENGTHS
def test_the_hangover_is_a_running_maximum(length):
    expected = ndimage.maximum_filter1d(NOISE[:length], 1601, mode="constant", cval=-9, origin=800)
    np.testing.assert_array_equal(_held(NOISE[:length], 1600), expected)
