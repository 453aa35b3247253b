"""Exponential sums and means with a finite horizon, at chosen samples only.

Time is cut into blocks. A window is then the start of one block, a run of whole blocks before it, and the
end of the block before those. Matrix products sum the blocks and the two loose parts; a scan sums the runs.

Nothing is subtracted, so what lies beyond the horizon leaves no trace. The sums are taken in float64: where
the blocks fall and which kernel multiplies them is lost in the rounding to float32, and TF32 has no say.
"""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.functional import pad, threshold

from hypo_torch.ops.windows import Ends

#: Samples in a block. Longer blocks shorten the scan, and lengthen the loose parts.
BLOCK = 16
#: Known samples that together weigh less than this give no mean.
LEAST_WEIGHT = 1e-6
#: After this many half-lives a weight counts as 0: it adds nothing, and subnormal numbers are slow.
_FORGOTTEN = 60
#: A shorter half-life gives the last sample too, but its weights within a block would underflow.
_SHORTEST_HALF_LIFE = 1 / _FORGOTTEN


def exponential_sums(x: Tensor, ends: Ends, half_lives: Sequence[float], horizon: int) -> Tensor:
    """Sum the ``horizon`` samples before each end. The last weighs 1, and weights halve every half-life.

    Args:
        x: ``(series, rows, time)``, finite.
        ends: Each from 1 to ``time``. Any other counts as the nearest of those.
        horizon: A multiple of ``BLOCK``, above it.

    Returns:
        ``(half_lives, series, ends)`` in float64.
    """
    if horizon <= BLOCK or horizon % BLOCK:
        raise ValueError(f"The horizon must be a multiple of {BLOCK}, above it, not {horizon}.")
    last = (ends.sample - 1).clamp(0, max(0, x.shape[-1] - 1))
    if x.shape[-1] % BLOCK or not x.shape[-1]:
        x = pad(x, (0, BLOCK - x.shape[-1] % BLOCK))
    blocks = x.double().unflatten(-1, (-1, BLOCK))
    count, reach = blocks.shape[2], horizon // BLOCK
    block, phase = last // BLOCK, last % BLOCK
    index = ends.row * count + block

    rate = 1 / blocks.new_tensor(half_lives).clamp(min=_SHORTEST_HALF_LIFE)[:, None]
    place = torch.arange(BLOCK, device=x.device)
    within = torch.exp2((place - (BLOCK - 1)) * rate)
    halvings = BLOCK * torch.arange(reach + 1, device=x.device) * rate
    across = torch.exp2(-halvings).where(halvings <= _FORGOTTEN, 0)

    # The three parts are weighed as of the end of the window's last block, and then as of the window's end.
    runs = _runs_before(_weighted(blocks, within), across, min(reach - 1, count)).flatten(2)
    blocks, past = blocks.flatten(1, 2), place <= phase[:, None]
    total = _weighted(blocks.index_select(1, index).mul_(past.double()), within)
    total.addcmul_(runs.gather(2, index.expand_as(total)), torch.exp2(-BLOCK * rate)[..., None])
    lasting = [own for own, half_life in enumerate(half_lives) if horizon <= _FORGOTTEN * half_life]
    if lasting and count > reach:
        rest = ~past & (block >= reach)[:, None]
        oldest = blocks.index_select(1, (index - reach).clamp(min=0)).mul_(rest.double())
        total[lasting[0] :] += _weighted(oldest, (within * across[:, -1:])[lasting[0] :])
    return total.mul_(within.reciprocal().gather(1, phase.expand(len(rate), -1))[:, None])


def exponential_means(
    x: Tensor, ends: Ends, half_lives: Sequence[float], horizon: int, *, same_gaps: bool = False
) -> Tensor:
    """The means that go with :func:`exponential_sums`. They pass over samples that are NaN.

    Args:
        same_gaps: Whether all series miss the same samples, which saves nearly half of the work.

    Returns:
        ``(series, half_lives, ends)``, NaN where the known samples weigh under ``LEAST_WEIGHT``.

    >>> x = torch.tensor([[[1.0, torch.nan, 6.0]]])
    >>> exponential_means(x, Ends.in_one_row(torch.tensor([1, 2, 3])), [1.0], 1024)
    tensor([[[1., 1., 5.]]])
    """
    gapped = x[:1] if same_gaps else x
    both = x.new_empty(len(x) + len(gapped), *x.shape[1:], dtype=torch.float64)
    both[: len(x)] = x.nan_to_num()
    both[len(x) :] = _known(gapped)
    total, weight = exponential_sums(both, ends, half_lives, horizon).split([len(x), len(gapped)], 1)
    return total.div_(threshold(weight, LEAST_WEIGHT, torch.nan)).to(x.dtype).transpose(0, 1)


def _known(x: Tensor) -> Tensor:
    """1 for a number and 0 for NaN. On a CPU, a mask and its conversion take several times as long."""
    return x.clamp(1, 1).nan_to_num_()


def _weighted(blocks: Tensor, weights: Tensor) -> Tensor:
    """``(..., BLOCK)`` and ``(half_lives, BLOCK)`` to ``(half_lives, ...)``."""
    return (weights @ blocks.flatten(0, -2).T).unflatten(1, blocks.shape[:-1])


def _runs_before(sums: Tensor, weights: Tensor, length: int) -> Tensor:
    """Sum the ``length`` blocks before each block, by doubling. ``weights`` is ``(half_lives, lags)``."""
    sums, weight = pad(sums, (length, -1)), weights.T[..., None, None, None]
    run, reach = sums, 1
    for bit in f"{length:b}"[1:]:
        run, reach = run[..., reach:].addcmul(run[..., :-reach], weight[reach]), 2 * reach
        if bit == "1":
            run, reach = sums[..., reach:].addcmul(run[..., :-1], weight[1]), reach + 1
    return run
