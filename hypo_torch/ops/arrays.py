"""Whatever holds numbers, as a tensor."""

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from hypo_torch.errors import HypoError

#: No measure comes of rows this short, and a recording seldom has more channels than that.
_USELESS_SAMPLES, _MOST_CHANNELS = 3, 24


def as_signal(x: Tensor | ArrayLike, least_samples: float = 0) -> Tensor:
    """As :func:`as_floats`, for ``(..., time)``. An array that is plainly ``(samples, channels)`` is refused.

    Args:
        least_samples: The shortest row that the caller has a use for, if it knows.
    """
    signal = as_floats(x)
    if signal.ndim > 1 and _runs_down(signal.detach(), least_samples):
        raise HypoError(
            f"The signal has the shape {tuple(signal.shape)}, which looks like (samples, channels), but time "
            "must come last.\nPick a column with x[..., 0], or transpose it with x.swapaxes(-1, -2)."
        )
    return signal


def _runs_down(x: Tensor, least_samples: float) -> bool:
    """Whether time runs down the columns, where a batch of short windows has it along the rows."""
    rows, width = x.shape[-2:]
    if not width or rows <= _USELESS_SAMPLES:
        return False
    if width == 1 or width < least_samples <= rows or width <= _USELESS_SAMPLES < rows / width:
        return bool(x.isfinite().any())
    if width > _MOST_CHANNELS or rows <= 4 * width:
        return False
    # Neighbours in time are more alike than channels are. Windows, even overlapping ones, are not.
    known = x.nan_to_num(0, 0, 0)
    down, along = (known.diff(dim=dim).abs().mean() for dim in (-2, -1))
    return bool(0 < down < 0.75 * along)


def as_floats(x: Tensor | ArrayLike) -> Tensor:
    """Turn a tensor, array, list or Series into a float tensor of one dimension or more.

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
