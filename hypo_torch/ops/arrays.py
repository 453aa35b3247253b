"""Whatever holds numbers, as a tensor."""

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from hypo_torch.errors import HypoError


def as_signal(x: Tensor | ArrayLike) -> Tensor:
    """Turn a tensor, array, list or Series into a float tensor ``(..., time)``.

    A tensor stays on its device, and float32 and float64 input is not copied. Other tensors and arrays
    become float32, or float64 where that would lose digits. Masked and missing values become NaN.
    """
    signal = x if isinstance(x, Tensor) else torch.from_numpy(_as_array(x))
    if signal.ndim == 0 or signal.is_complex():
        raise HypoError(
            f"The signal is {signal.dtype} of shape {tuple(signal.shape)}. Pass real samples, with time last."
        )
    if signal.dtype in (torch.float32, torch.float64):
        return signal
    return signal.float() if signal.element_size() <= 2 else signal.double()


def _as_array(x: ArrayLike) -> np.ndarray:
    try:
        array = np.ma.filled(x.astype(float), np.nan) if isinstance(x, np.ma.MaskedArray) else np.asarray(x)
        if array.dtype.kind not in "biufcO":
            raise TypeError(f"its type is {array.dtype}")
        if array.dtype.kind == "O" or not array.dtype.isnative:
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise HypoError(
            f"The signal is not an array of numbers: {error}. Pass rows of equal length, padded with NaN."
        ) from error
    # torch shares neither read-only memory, which pandas hands out, nor reversed views.
    shareable = array.flags.writeable and all(s >= 0 and s % array.itemsize == 0 for s in array.strides)
    return array if shareable else array.copy()
