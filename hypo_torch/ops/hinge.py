"""Newton's method for many linear support vector machines at once, in the primal.

The corner of the hinge loss is rounded over a band of margins (Chapelle, 2007), and the band narrows
each time the problems are solved. The result meets the SVM's optimality conditions to within its width.
"""

import torch
from torch import Tensor

from hypo_torch.ops.memory import tile_size

BLOCK_ROWS = 1024
# A wide band holds most samples, and this many for each weight estimate the curvature well enough.
CURVATURE_ROWS_PER_WEIGHT = 8
NARROWING = 4
BISECTIONS = 20


class HingeNewton:
    """The primal problems of a batch of linear SVMs. Call `advance` until it returns true.

    Args:
        features: ``(n, d)``, shared by all problems. They may be float32 to save memory: blocks of
            them are converted to the type of ``box``, which should be float64.
        signs: Each sample's class as -1 or 1, broadcastable to ``box``.
        box: Each sample's cost ``C``, ``(problems, n)``. A sample of cost 0 is held out.
        tol: The final width of the band.

    Attributes:
        coefficients: The weights, ``(problems, d)``.
        intercepts: ``(problems,)``, not penalised.
        decisions: The decision value of every sample, held out or not, ``(problems, n)``.
        converged: Whether each problem is solved, ``(problems,)``.
    """

    def __init__(self, features: Tensor, signs: Tensor, box: Tensor, *, tol: float = 1e-3) -> None:
        self.tol = tol
        self.coefficients = box.new_zeros(len(box), features.shape[1])
        self.intercepts = box.new_zeros(len(box))
        self.decisions = torch.zeros_like(box)
        self.converged = box.new_zeros(len(box), dtype=torch.bool)
        self._features, self._box = features, box
        self._tile_blocks = tile_size(1, BLOCK_ROWS * features.shape[1] * box.element_size(), box.device)
        self._signs = signs.to(box.dtype).expand_as(box)
        self._width = max(2.0, tol)

    def advance(self, steps: int) -> bool:
        """Take up to ``steps`` Newton steps, and say whether all problems are solved."""
        for _ in range(steps):
            settled = self._step() < self._width / 10
            if self._width == self.tol:
                self.converged = settled
                if settled.all():
                    return True
            elif settled.all():
                self._width = max(self._width / NARROWING, self.tol)
        return False

    def _step(self) -> Tensor:
        """Take one step, and return the most that a full one moves a decision value in each problem."""
        box, tiles = self._box, self._tiles(self._features)
        # 0 where the margin is met, 1 where the loss turns linear.
        depth = (1 - self._signs * self.decisions) / self._width
        pull = self._signs * box * depth.clamp(0, 1)
        parts = zip(self._tiles(pull.T.contiguous()), tiles, strict=True)
        sums = torch.cat([torch.bmm(part.mT, tile.to(box.dtype)) for part, tile in parts]).sum(0)
        descent = torch.cat([sums - self.coefficients, pull.sum(1, keepdim=True)], 1)

        curvatures = box * ((depth > 0) & (depth < 1)) / self._width
        direction = torch.stack(list(map(self._newton_direction, curvatures, descent)))
        turn, shift = direction[:, :-1], direction[:, -1:]
        moves = [torch.bmm(turn.expand(len(tile), -1, -1), tile.to(box.dtype).mT) for tile in tiles]
        change = torch.cat([move.transpose(0, 1).flatten(1) for move in moves], 1) + shift

        length = self._step_length(depth, turn, self._signs * change)
        self.coefficients += length * turn
        self.intercepts += (length * shift)[:, 0]
        self.decisions += length * change
        return change.abs().amax(1)

    def _tiles(self, rows: Tensor) -> list[Tensor]:
        """Cut ``(n, k)`` into tiles of ``(blocks, rows, k)``.

        Products are taken block by block, so that the order of a sum does not follow the size of a tile.
        """
        whole, rest = rows.tensor_split([len(rows) - len(rows) % BLOCK_ROWS])
        tiles = *whole.unflatten(0, (-1, BLOCK_ROWS)).split(self._tile_blocks), rest[None]
        return [tile for tile in tiles if tile.numel()]

    def _newton_direction(self, curvature: Tensor, descent: Tensor) -> Tensor:
        """Solve one problem's Newton system, to which only the samples in the band contribute."""
        band = curvature.nonzero()[:, 0]
        stride = 1 + len(band) // max(CURVATURE_ROWS_PER_WEIGHT * len(descent), BLOCK_ROWS)
        band = band[::stride]
        rows = torch.nn.functional.pad(self._features[band].to(descent.dtype), (0, 1), value=1.0)
        hessian = (rows.T * (stride * curvature[band])) @ rows
        # The intercept has no penalty, but an empty band would leave it with no curvature at all.
        hessian.diagonal()[: -1 if len(band) else None] += 1
        return torch.linalg.solve(hessian, descent)

    def _step_length(self, depth: Tensor, turn: Tensor, margin_change: Tensor) -> Tensor:
        """Find where the objective stops falling, ``(problems, 1)``, between 0 and 2 full steps."""
        along, squared = (self.coefficients * turn).sum(1, True), turn.square().sum(1, True)
        gain = self._box * margin_change
        length = torch.ones_like(along)
        for halving in range(1, BISECTIONS + 1):
            active = depth.addcmul(length, margin_change, value=-1 / self._width).clamp_(0, 1)
            slope = along + length * squared - active.mul_(gain).sum(1, True)
            length -= slope.sign() / 2**halving
        return length
