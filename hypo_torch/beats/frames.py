"""The grid of one-minute frames on which all beats are found.

Frame ``k`` holds the samples in ``[60k - CONTEXT_S, 60(k + 1))`` seconds of record time and owns the
beats in ``[60k - LAG_S, 60(k + 1) - LAG_S)``. A detector sees each frame alone. So a beat depends on
nothing after its frame's end, and not on how frames are grouped into tiles, chunks or batches.
"""

import math
from collections.abc import Callable, Sequence

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.ops.memory import tile_size
from hypo_torch.ops.peaks import windows_at

FRAME_S = 60.0
#: What a frame sees of the minute before it, so that filters and thresholds settle.
CONTEXT_S = 12.0
#: A frame leaves its last seconds to the next one, because a beat is judged by what follows it too.
LAG_S = 3.0
#: Two frames may place the same beat this far apart.
JITTER_S = 0.15

#: A CPU is quickest on tiles that stay in its cache.
CPU_TILE_SAMPLES = 2**22
#: What the hungriest detector takes.
TILE_BYTES_PER_SAMPLE = 80

Cutter = Callable[[Tensor, Tensor, int], Tensor]
"""Takes what :func:`cut_frames` takes, and returns the frames in the form that a detector wants."""


def frame_count(duration_s: float) -> int:
    """How many frames own all the beats of a record. The last one can reach past its end."""
    return math.ceil((duration_s + LAG_S) / FRAME_S)


def frame_width(fs: float) -> int:
    """The number of samples in a frame."""
    return math.floor((CONTEXT_S + FRAME_S) * fs)


def frame_starts(minutes: Tensor, fs: float, start_s: float = 0.0) -> Tensor:
    """The first sample of each frame, for a signal whose sample 0 lies at ``start_s``."""
    # The margin keeps out a sample that lies exactly on the frame's end, however the product rounds.
    stops = ((FRAME_S * (minutes.double() + 1) - start_s) * fs - 1e-4).ceil().long()
    return stops - frame_width(fs)


def tile_samples(device: torch.device) -> int:
    """How many samples to work on at once."""
    return tile_size(CPU_TILE_SAMPLES, TILE_BYTES_PER_SAMPLE, device)


def frames_per_tile(fs: float, device: torch.device) -> int:
    """How many frames to work on at once."""
    return max(1, tile_samples(device) // frame_width(fs))


def cut_frames(signal: Tensor, starts: Tensor, width: int) -> Tensor:
    """Copy ``(..., time)`` into ``(..., frames, width)`` at the sorted ``starts``; NaN outside the signal."""
    first, last, length = int(starts[0]), int(starts[-1]) + width, signal.shape[-1]
    part = signal[..., max(first, 0) : max(min(last, length), 0)]
    if part.shape[-1] < last - first:
        before = min(max(-first, 0), last - first)
        part = pad(part, (before, last - first - before - part.shape[-1]), value=math.nan)
    rows = part.reshape(-1, last - first)
    frames = windows_at(rows, (starts - first).expand(len(rows), -1), width)
    return frames.view(*signal.shape[:-1], len(starts), width)


def owned(time_s: Tensor, minutes: Tensor, earlier_s: float = -math.inf) -> Tensor:
    """Mark the beats that each frame keeps, so that every beat is kept once.

    Args:
        time_s: Each frame's beats in record time, ``(..., frames, beats)``; NaN is padding.
        minutes: The number of each frame, increasing, ``(frames,)``.
        earlier_s: The last beat that was kept before these frames.

    Returns:
        A mask of the same shape. A frame reaches ``JITTER_S`` back over its border and then yields to
        the frame before it, so a later frame never changes the beats of an earlier one.
    """
    border_s = (FRAME_S * minutes.double() - LAG_S)[:, None]
    claimed = (time_s >= border_s - JITTER_S) & (time_s < border_s + FRAME_S)
    latest_s = pad(time_s.where(claimed, -math.inf), (1, 0), value=-math.inf).amax(-1, keepdim=True)
    taken_s = pad(latest_s, (0, 0, 1, 0), value=earlier_s)[..., :-1, :]
    return claimed & (time_s > taken_s + JITTER_S)


def padding(column: Tensor) -> float:
    """What stands for no beat in a column: NaN for values, False for flags and -1 for indices."""
    if column.is_floating_point():
        return math.nan
    return False if column.dtype == torch.bool else -1


def pack(keep: Tensor, columns: Sequence[Tensor]) -> list[Tensor]:
    """Move the kept entries of each ``(rows, n)`` column to the front of their row, and pad the rest."""
    counts = keep.sum(-1, keepdim=True)
    width = int(counts.max()) if len(counts) else 0
    # Whatever is not kept lands in one spare slot, which is then cut off.
    slots = (keep.cumsum(-1) - 1).where(keep, width)
    return [
        column.new_full((len(keep), width + 1), padding(column)).scatter_(-1, slots, column)[:, :width]
        for column in columns
    ]


def join(tiles: Sequence[Tensor]) -> Tensor:
    """Concatenate ``(rows, ..., beats)`` tiles along their rows, padded to the most beats."""
    if len(tiles) == 1:
        return tiles[0]
    width = max(tile.shape[-1] for tile in tiles)
    return torch.cat([pad(tile, (0, width - tile.shape[-1]), value=padding(tile)) for tile in tiles])


def columns_in_frames(
    detector: Callable[[Tensor, float], Sequence[Tensor]], signal: Tensor, fs: float, cut: Cutter = cut_frames
) -> list[Tensor]:
    """Run a detector over a float ``(..., time)`` signal, tile by tile, and stitch its frames together.

    Args:
        detector: Takes ``(n, samples)`` frames and the rate, and returns ``(n, beats)`` columns. Those of
            type int64 are sample indices in the frame, padded with -1; the first places the beat.

    Returns:
        The same columns as ``(..., beats)``, with indices that count from the start of the signal.
    """
    *batch, length = signal.shape
    # An empty batch runs as one missing signal, so that its columns still get their types.
    count = math.prod(batch)
    signals = signal.reshape(count, length) if count else signal.new_empty(1, 0)
    group = max(1, frames_per_tile(fs, signal.device) // frame_count(length / fs))
    groups = [_stitch(detector, part, fs, cut) for part in signals.split(group)]
    columns = [join(parts)[:count] for parts in zip(*groups, strict=True)]
    return [column.reshape(*batch, column.shape[-1]) for column in columns]


def detect_in_frames(
    detector: Callable[[Tensor, float], Tensor], signal: Tensor, fs: float, cut: Cutter = cut_frames
) -> Tensor:
    """:func:`columns_in_frames` for a detector of indices alone: int64 ``(..., beats)``, padded with -1."""
    return columns_in_frames(lambda frames, fs: [detector(frames, fs)], signal, fs, cut)[0]


def _stitch(
    detector: Callable[[Tensor, float], Sequence[Tensor]], signals: Tensor, fs: float, cut: Cutter
) -> list[Tensor]:
    """The columns of either one long signal, or as many short ones as fit in a tile."""
    minutes = torch.arange(frame_count(signals.shape[-1] / fs), device=signals.device)
    starts = frame_starts(minutes, fs)
    tiles = [
        detector(cut(signals, part, frame_width(fs)).flatten(0, 1), fs)
        for part in starts.split(frames_per_tile(fs, signals.device))
    ]
    local = [join(parts).unflatten(0, (len(signals), len(minutes))) for parts in zip(*tiles, strict=True)]
    columns = [(c + starts[:, None]).where(c >= 0, -1) if c.dtype == torch.int64 else c for c in local]
    inside = (columns[0] >= 0) & (columns[0] < signals.shape[-1])
    keep = owned((columns[0].double() / fs).where(inside, math.nan), minutes)
    return pack(keep.flatten(1), [column.flatten(1) for column in columns])
