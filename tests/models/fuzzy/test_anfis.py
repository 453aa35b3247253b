import math

import pytest
import torch

from hypo_torch.models.fuzzy.anfis import Anfis


def test_it_is_the_mean_of_linear_conclusions_weighted_by_generalised_bells():
    # Centres 0 and 3, widths 1 and 2, slopes 1 and 2: at x = 2 the bells are 1/5 and 16/17.
    bells = torch.tensor([[0, 3], [0, math.log(2)], [0, math.log(2)]])[..., None]
    conclusions = torch.tensor([[2.0], [1], [-1], [0]])  # 2x + 1 and -x.
    model = Anfis(torch.zeros(1, 1), torch.ones(1, 1), bells, conclusions)
    assert model(torch.tensor([[2.0]])).item() == pytest.approx((5 / 5 - 2 * 16 / 17) / (1 / 5 + 16 / 17))


def test_a_batch_learns_known_functions():
    x, new = torch.rand(2, 2, 500, 2, generator=torch.Generator().manual_seed(0)) * 4 - 2

    def truth(x):
        return torch.stack([x[0, :, 0].mul(2).sin() + x[0, :, 1], x[1].prod(-1)])

    def error(steps):
        model = Anfis.fit(x, truth(x), rules=6, steps=steps)
        return (model(new) - truth(new)).square().mean(-1).sqrt() / truth(new).std(-1)

    trained = error(150)
    assert (trained < 0.05).all()
    assert (trained < error(1) / 2).all()
