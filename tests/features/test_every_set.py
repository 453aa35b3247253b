"""What every feature set owes: no leak, no dependence on company, no fixed device, a config and a manual."""

import inspect
import re
from dataclasses import asdict, replace

import pytest
import torch
from omegaconf import OmegaConf

from hypo_torch import HypoError
from hypo_torch.config.compose import CONF
from hypo_torch.features import FEATURE_SETS
from hypo_torch.features.needs import Needs
from tests import made_up
from tests.devices import assert_follows_input_device

every_set = pytest.mark.parametrize("name", list(FEATURE_SETS))
STAY = made_up.beating_stay()


def with_future(future, minute):
    """The stay, with whatever became known from `minute` on cut off or overwritten."""
    past = STAY.beats["minute"] < minute
    if future == "cut":
        return replace(STAY, duration_s=60.0 * minute, beats={k: v[past] for k, v in STAY.beats.items()})
    changed = {k: v.where(past, v * future) for k, v in STAY.beats.items() if v.dtype == torch.float32}
    return replace(STAY, beats={**STAY.beats, **changed})


@every_set
@pytest.mark.parametrize("future", [torch.nan, 0.6, "cut"])
def test_nothing_from_t0_on_reaches_a_feature(name, future):
    feature_set, minute = FEATURE_SETS[name](), torch.tensor([130, 310])
    expected = feature_set(STAY, minute)
    assert any(column.isfinite().all() for column in expected.values())
    # A shorter stay can move a sample from a vectorised loop to its remainder, which rounds differently.
    rtol = 1e-5 if future == "cut" else 0
    actual = feature_set(with_future(future, 310), minute)
    torch.testing.assert_close(actual, expected, rtol=rtol, atol=0, equal_nan=True)


@every_set
def test_a_case_is_the_same_alone_and_in_company(name):
    together = FEATURE_SETS[name]()(STAY, torch.tensor([0, 310, 360]))
    alone = FEATURE_SETS[name]()(STAY, torch.tensor([310]))
    middle = {name: column[1:2] for name, column in together.items()}
    torch.testing.assert_close(middle, alone, rtol=1e-4, atol=1e-5, equal_nan=True)


@every_set
def test_flat_sparse_vitals_give_no_infinity(name):
    stay = made_up.stay(map=[70.0] * 200, hr=[60.0] + [torch.nan] * 199)
    assert not any(
        column.isinf().any() for column in FEATURE_SETS[name]()(stay, torch.tensor([0, 1, 200])).values()
    )


@every_set
def test_tensors_follow_the_stays_device(name):
    assert_follows_input_device(
        lambda minute: FEATURE_SETS[name]()(replace(STAY), minute), torch.tensor([310])
    )


@every_set
def test_the_config_holds_the_defaults(name):
    keys, defaults = OmegaConf.load(CONF / f"features/{name}.yaml")[name], asdict(FEATURE_SETS[name]())
    following = ("ceiling_mmhg", "horizon_min") if name == "bedside" else ()  # These are the task's.
    assert keys == OmegaConf.create(defaults | dict.fromkeys(following))


def test_no_two_sets_share_a_column():
    names = [name for kind in FEATURE_SETS.values() for name in kind()(STAY, torch.tensor([310]))]
    assert len(names) == len(set(names))


@pytest.mark.parametrize(
    ("needs", "message"),
    [
        (Needs(beats=True), "need the time of each beat"),
        (Needs(vitals=("map", "hr")), "need hr, which it lacks"),
        (Needs(vitals=("map",), step_s=1), "need map every 1 s, and it has one every 60 s"),
    ],
)
def test_a_record_is_told_what_it_lacks(needs, message):
    needs.check(STAY, "these")
    with pytest.raises(HypoError, match=message):
        needs.check(made_up.stay(map=[70] * 9), "these")


@every_set
def test_its_module_describes_every_column(name):
    heads = re.findall(r"^- (``.*?``):", inspect.getmodule(FEATURE_SETS[name]).__doc__, re.M | re.S)
    patterns = [
        re.sub(r"<[^>]+>", r"[\\w.]+", entry) for entry in re.findall(r"``([^`]+)``", " ".join(heads))
    ]
    columns = FEATURE_SETS[name]()(STAY, torch.tensor([310]))
    assert [column for column in columns if not any(re.fullmatch(p, column) for p in patterns)] == []
