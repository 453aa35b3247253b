"""The one-minute trends of several stays, side by side on a device."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.functional import pad
from torch.nn.utils.rnn import pad_sequence

from hypo_torch.ops.exponential import BLOCK
from hypo_torch.ops.windows import Ends
from hypo_torch.records.record import is_pressure
from hypo_torch.stays.stay import Stay, shift_pressure


class Batch:
    """A row for each stay, and then for each shift in turn a row for each stay's shifted copy.

    ``batch[vital]`` is ``(rows, minutes)``, NaN past a stay's end. A vital goes to the device on first use.
    """

    def __init__(
        self, stays: Sequence[Stay], device: str | torch.device, shifts_mmhg: Sequence[float] = ()
    ) -> None:
        self.stays, self.device, self.shifts_mmhg = stays, device, shifts_mmhg
        self._trends: dict[str, Tensor] = {}
        self._moved: dict[int, Stay] = {}

    def __getitem__(self, vital: str) -> Tensor:
        if vital not in self._trends:
            own = pad_sequence([stay.minutes[vital] for stay in self.stays], True, torch.nan)
            own = pad(own, (0, -own.shape[-1] % BLOCK), value=torch.nan).to(self.device)
            copies = [
                shift_pressure(own, vital, mmhg) if is_pressure(vital) else own for mmhg in self.shifts_mmhg
            ]
            self._trends[vital] = torch.cat([own, *copies])
        return self._trends[vital]

    def copies_of(self, row: int) -> range:
        """The rows of a stay's copies, in the order of the shifts."""
        count = len(self.stays)
        return range(row + count, count * (1 + len(self.shifts_mmhg)), count)

    def stay(self, row: int) -> Stay:
        """A row as a whole stay on the device, for what takes one at a time."""
        turn, own = divmod(row, len(self.stays))
        if own not in self._moved:  # Only the latest is kept, as a stay's beats far outweigh its trends.
            self._moved = {own: self.stays[own].to(self.device)}
        return self._moved[own].shifted(self.shifts_mmhg[turn - 1]) if turn else self._moved[own]

    def covers(self, ends: Ends) -> Tensor:
        """Whether the minute before each end is one of its stay."""
        lengths = ends.sample.new_tensor([len(stay.minutes["map"]) for stay in self.stays])
        return (ends.sample > 0) & (ends.sample <= lengths[ends.row % len(self.stays)])
