"""Convolution, without the second that importing scipy.signal costs."""

import numpy as np
from scipy import fft

from maintplan.domain.arrays import Floats


def convolve(rows: Floats, kernel: Floats) -> Floats:
    """The full convolution of `kernel` with `rows`, or with each of them. Short ones are summed directly."""
    if rows.ndim == 1 and min(len(rows), len(kernel)) <= 300:
        return np.convolve(rows, kernel)
    length = rows.shape[-1] + len(kernel) - 1
    size = fft.next_fast_len(length, real=True)
    return fft.irfft(fft.rfft(rows, size) * fft.rfft(kernel, size), size)[..., :length]
