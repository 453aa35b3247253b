from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
import torch

from hypo_torch import HypoError
from hypo_torch.features import FEATURE_SETS, case_builder
from hypo_torch.features.bedside import Bedside
from hypo_torch.features.case_builder import CaseBuilder
from hypo_torch.ops.windows import windows_before
from hypo_torch.records.cases import Case
from hypo_torch.tasks.ahe import Ahe
from hypo_torch.tasks.regime import Regime
from hypo_torch.tasks.task import Cases
from tests import made_up
from tests.launches import count_launches

SHIFTS_MMHG = (-8, -4, 3)


def gapped(name, seed, minutes):
    rng, vitals = np.random.default_rng(seed), made_up.vitals(seed, minutes, episode=True)
    for column in vitals.values():
        column[rng.random(minutes) < 0.03] = rng.choice([0, 8, np.nan])
        column[(start := rng.integers(minutes)) : start + 25] = np.nan
    return made_up.stay(name, **vitals)


STAYS = [
    gapped(name, seed, minutes)
    for seed, (name, minutes) in enumerate({"c": 333, "a": 2300, "b": 171}.items())
]


@dataclass(frozen=True)
class Last:
    """A user's set, which takes one stay at a time."""

    refused: str = ""

    def __call__(self, stay, minute):
        if stay.name == self.refused:
            raise HypoError(f"{stay.name}: not this one.")
        assert stay.device == minute.device
        return {"last": windows_before(stay.minutes["map"], minute, 1)[:, 0]}


class Singly(Ahe):
    def cases(self, stay, listed):
        return super().cases(stay, listed)


def builder_of(*names, task=None, **sets):
    sets = {name: FEATURE_SETS[name]() for name in names} | sets
    return CaseBuilder(task or Ahe(), sets, hindsight=True, shifts_mmhg=SHIFTS_MMHG)


def assert_same(table, other, rows=slice(None)):
    pd.testing.assert_frame_equal(
        table.cases[rows].reset_index(drop=True).astype(object), other.cases.astype(object), check_exact=True
    )
    np.testing.assert_array_equal(table.values[rows], other.values)
    if other.hindsight is not None:
        np.testing.assert_array_equal(table.hindsight[rows], other.hindsight)


@pytest.mark.parametrize("task", [Ahe(), Regime(every_min=7)])
def test_a_stay_gives_the_same_bits_alone_and_in_a_batch(task):
    builder = builder_of("bedside", "ema", "jousset", task=task, own=Last())
    table, problems = builder.tables(STAYS, None, "cpu")
    assert (list(table.cases["record"].unique()), list(table.timelines), problems) == ([*"cab"], [*"cab"], {})
    assert [str(table.cases[name].dtype) for name in ("record", "reason", "label")] == ["category"] * 2 + [
        "int8"
    ]
    for stay in STAYS:
        alone = builder.table(stay)
        for both in ((table, alone), (table.copies, alone.copies)):
            assert_same(*both, (both[0].cases["record"] == stay.name).to_numpy())


def test_cutting_a_stay_changes_no_bit_of_its_earlier_features():
    builder, stay = CaseBuilder(Ahe(), {"bedside": Bedside()}), STAYS[1]
    whole = builder.table(stay)
    for minutes in (97, 2203):
        cut = builder.table(
            made_up.stay(**{vital: own[:minutes].numpy() for vital, own in stay.minutes.items()})
        )
        np.testing.assert_array_equal(cut.values, whole.values[: len(cut)])


def test_a_copy_holds_its_turn_of_the_cases_of_the_shifted_stay():
    builder = builder_of("bedside", own=Last())
    tables = [
        replace(builder, shifts_mmhg=(), hindsight=False).table(STAYS[0].shifted(own)) for own in SHIFTS_MMHG
    ]
    turns = [own[own.labelled & (np.arange(len(own)) % 3 == turn)] for turn, own in enumerate(tables)]
    copies = builder.table(STAYS[0]).copies
    np.testing.assert_array_equal(copies.values, np.concatenate([own.values for own in turns]))
    np.testing.assert_array_equal(copies.label, np.concatenate([own.label for own in turns]))
    assert_same(replace(builder, task=Singly()).table(STAYS[0]).copies, copies)


def test_a_stay_with_no_case_is_named_and_spoils_no_other():
    bad = [made_up.stay("short", map=[80] * 40), made_up.stay("flat", hr=[80] * 99)]
    builder = builder_of("bedside", own=Last(refused="a"))
    table, problems = builder.tables([*bad, *STAYS[:2]], None, "cpu")
    assert [text[:22] for text in problems.values()] == [
        "short: no eligible tim",
        "flat: its arterial pre",
        "a: not this one.",
    ]
    assert_same(table, builder.table(STAYS[0]))
    assert builder.tables(bad, None, "cpu")[0] is builder.tables([], None, "cpu")[0] is None


def test_listed_cases_keep_their_groups_and_facts():
    listed = {
        "c": [Case("c", t0_s=6000, group="H1", extra={"age": 71})],
        "b": [Case("b", t0_s=0), Case("b", t0_s=9000)],
    }
    table, _ = builder_of("demographics").tables(STAYS[::2], listed, "cpu")
    assert table.cases["group"].tolist() == ["H1", "", ""]
    assert table.usable.tolist() == [True, False, True]
    np.testing.assert_array_equal(table.values[:, 0], [71, np.nan, np.nan])
    assert table.copies is None


def test_a_later_case_fills_no_blank_of_an_earlier_one():
    listed = {
        "c": [Case("c", t0_s=9000, extra={"age": 71, "weight": 90}), Case("c", t0_s=6000, extra={"age": 70})]
    }
    table, _ = builder_of("demographics").tables(STAYS[:1], listed, "cpu")
    np.testing.assert_array_equal(table.values[:, :], [[70, np.nan, np.nan]] * 2)


def test_a_time_past_a_stays_end_sees_nothing_of_the_padding():
    class Late:
        classes = ("no", "yes")

        def cases(self, stay, listed):
            return Cases([stay.duration_s + 600], [True], "")

    table, _ = builder_of("bedside", "ema", task=Late()).tables(STAYS, None, "cpu")
    assert np.isnan(table.values).all()
    last = [own[np.isfinite(own)][-1] for own in (line.map_mmhg for line in table.timelines.values())]
    assert table.cases["map_mmhg"].tolist() == last


@dataclass(frozen=True)
class Failing(Bedside):
    error: Exception | None = None
    most_stays: int = 0

    def of_batch(self, batch, ends):
        if len(batch.stays) > self.most_stays:
            raise self.error
        return super().of_batch(batch, ends)


def test_a_want_of_memory_is_retried_smaller_and_no_fault_of_the_device_is_blamed_on_a_stay():
    def tables(*failure):
        return builder_of(bedside=Failing((), 60, 60, *failure)).tables(STAYS, None, "cpu")

    full = torch.OutOfMemoryError("CUDA out of memory.")
    assert_same(tables(full, 1)[0], tables(None, 3)[0])
    with pytest.raises(torch.OutOfMemoryError):
        tables(full, 0)
    with pytest.raises(RuntimeError, match="illegal"):
        tables(RuntimeError("CUDA error: an illegal memory access was encountered"), 1)


def test_a_gpu_gives_the_same_table_in_launches_that_do_not_grow_with_the_stays(monkeypatch):
    monkeypatch.setattr(case_builder, "TILE_MINUTES", 4 * 1000)
    stays = [replace(stay, name=f"{stay.name}{copy}") for copy in range(5) for stay in STAYS]
    builder = builder_of("bedside")
    with count_launches() as counted:
        table, _ = builder.tables(stays, None, "cuda")
    assert counted.launches < 900, counted.launches_by_line.most_common(5)
    assert counted.waits == 3
    assert_same(table, builder.tables(stays, None, "cpu")[0])
