from dataclasses import replace

import numpy as np
import pytest
import torch
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import roc_auc_score

from hypo_torch import MLP, HypoError
from hypo_torch.models.networks import ensembles
from hypo_torch.models.networks.lessons import Lessons
from hypo_torch.models.networks.session import Session


def lessons_of(n=600, signal=1.0, columns=4):
    rng = np.random.default_rng(0)
    label, group = rng.integers(2, size=n), np.arange(n) // 10
    values = (rng.normal(size=(n, columns)) + signal * label[:, None]).astype(np.float32)
    return Lessons(values, label, group, 2, list("abc"), [group % 3 != k for k in range(3)], columns)


def fit(lessons, precision="32-true", **settings):
    mlp = MLP((8,), **{"steps": 30, "batch_size": 64, "learning_rate": 0.05} | settings)
    mlp.classes_ = np.arange(2)
    return mlp.fit_ensembles(lessons, len(lessons.label), Session(precision))


@pytest.mark.parametrize("batch_size", [64, 500])
def test_an_ensemble_in_a_batch_is_the_one_that_its_rows_alone_would_give(batch_size):
    lessons = lessons_of()
    _, scores = fit(lessons, batch_size=batch_size, dropout=0)
    own = lessons.rows[1]
    alone = MLP((8,), steps=30, batch_size=batch_size, learning_rate=0.05, dropout=0)
    alone.fit(lessons.values[own], lessons.label[own], lessons.group[own])
    np.testing.assert_allclose(scores[1, own, 0], alone.held_out_decision_, atol=1e-4)
    assert scores[1, ~own].isnan().all()


def test_no_row_that_is_held_out_reaches_an_ensemble():
    lessons = lessons_of()
    held = ~lessons.rows[0]
    values = np.where(held[:, None], np.float32(np.nan), lessons.values)
    (before, *_), _ = fit(lessons, steps=None, epochs=1)
    (after, *others), _ = fit(
        replace(lessons, values=values, label=lessons.label ^ held), steps=None, epochs=1
    )
    torch.testing.assert_close(after.tensors, before.tensors, rtol=0, atol=0)
    assert after.losses == before.losses
    with pytest.raises(HypoError, match=r"diverged in member\(s\) 0, 1, 2, 3, 4 of b, which has no other"):
        others[0].check()


def test_a_network_that_diverges_is_named_and_spoils_no_other(monkeypatch):
    lessons = lessons_of()
    sound, sound_scores = fit(lessons)

    def blow_up(module, *_):
        if module.global_step == 12:
            module.networks.data[1, 3] = 1e30

    monkeypatch.setattr(ensembles.Ensembles, "on_train_batch_start", blow_up)
    fitted, scores = fit(lessons)
    assert [own.diverged for own in fitted] == [[], [3], []]
    with pytest.warns(ConvergenceWarning, match=r"member\(s\) 3 of b"):
        fitted[1].check()
    assert torch.equal(fitted[0].tensors["weight0"], sound[0].tensors["weight0"])
    assert torch.equal(fitted[1].tensors["weight0"], sound[1].tensors["weight0"][[0, 1, 2, 4]])
    assert (scores.isnan().sum() - sound_scores.isnan().sum()).item() == 80
    assert torch.equal(scores[scores.isfinite()], sound_scores[scores.isfinite()])


def test_on_noise_it_stops_early_and_keeps_its_best_weights_unless_the_steps_are_given():
    lessons, free = lessons_of(signal=0, columns=60), {"weight_decay": 0, "dropout": 0, "class_weight": None}
    (stopped, *_), scores = fit(lessons, steps=None, **free)
    assert stopped.losses["step"] == [20, 40, 60, 80]
    own = lessons.rows[0]
    loss = torch.nn.functional.softplus(scores[0, own, 0] * torch.tensor(1 - 2 * lessons.label[own])).mean()
    assert loss.item() == pytest.approx(min(stopped.losses["held_out_loss"]), rel=1e-4)
    assert fit(lessons, steps=95, **free)[0][0].losses["step"][-1] == 95


@pytest.mark.parametrize("precision", ["bf16-mixed", "64-true"])
def test_another_precision_learns_the_same_within_its_rounding(precision):
    lessons = lessons_of()
    own = lessons.rows[0]
    usual, other = (fit(lessons, own_precision)[1][0, own, 0] for own_precision in ("32-true", precision))
    assert not torch.equal(usual, other)
    assert roc_auc_score(lessons.label[own], other) == pytest.approx(
        roc_auc_score(lessons.label[own], usual), abs=0.01
    )
