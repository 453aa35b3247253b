from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from hypo_torch import HypoError, ahe_spans
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.records.cases import Case, read_cases
from hypo_torch.records.discover import find_records
from hypo_torch.records.settings import ReadSettings
from hypo_torch.stays.reading import read_stays
from hypo_torch.tasks.ahe import Ahe
from hypo_torch.tasks.task import UNKNOWN
from tests import made_up
from tests.devices import assert_follows_input_device, assert_runs_on_fake_cuda

runs = st.tuples(st.sampled_from([np.nan, 0.0, 10.0, 55.0, 60.0, 60.1, 80.0]), st.integers(1, 45))
courses = st.lists(runs, min_size=3, max_size=12).map(lambda runs: np.repeat(*zip(*runs, strict=True)))


@given(courses)
def test_labels_and_eligible_times_follow_the_definitions_word_for_word(course):
    def span(start):
        return start >= 0 and sum(10 <= value <= 60 for value in course[start : start + 30]) >= 27

    def has_map(start, stop):
        return np.isfinite(course[max(start, 0) : stop]).sum()

    times = range(len(course) + 1)
    labels = [int(any(map(span, range(t, t + 60)))) if has_map(t, t + 89) >= 63 else UNKNOWN for t in times]
    eligible = [t >= 60 and has_map(t - 5, t) > 0 and not span(t - 30) for t in times]
    (marks,) = Ahe().marks(torch.tensor(course)[None])
    assert (marks.label.tolist(), marks.eligible.tolist()) == (labels, eligible)


@pytest.mark.parametrize(("value", "minutes", "found"), [(60, 27, 1), (60, 26, 0), (60.1, 40, 0), (0, 40, 0)])
def test_the_edges_of_a_span(value, minutes, found):
    assert ahe_spans([80] * 5 + [value] * minutes + [80] * 5).any() == found


def test_overlapping_spans_are_one_episode():
    course = np.repeat([80, 50, 80, 50, 80, 50, 80], [100, 40, 4, 40, 60, 30, 100])
    assert (Ahe().cases(made_up.stay(map=course), None).onsets_s / 60).tolist() == [97, 241]


def test_cases_lie_five_minutes_apart_from_the_first_hour():
    cases = Ahe().cases(made_up.stay(map=[80] * 132), None)
    assert (cases.t0_s / 60).tolist() == list(range(60, 131, 5))
    assert cases.label.tolist() == [0, 0] + [UNKNOWN] * 13


def test_a_listed_case_keeps_its_label_or_gets_one_from_the_hour_after_it():
    stay = made_up.stay(map=np.repeat([np.nan, 80, 50], [70, 130, 30]))
    listed = [Case("a", t0_s=60.0 * minute) for minute in (60, 100, 170, 230)] + [
        Case("a", t0_s=6000, label=1)
    ]
    cases = Ahe().cases(stay, listed)
    assert cases.label.tolist() == [0, 0, 1, UNKNOWN, 1]
    assert cases.reason.tolist() == ["no MAP in the 60 minutes before T0", "", "", "", ""]


def test_a_short_record_says_what_it_lacks():
    with pytest.raises(HypoError, match="no eligible time in its 40 minutes"):
        Ahe().cases(made_up.stay(map=[80] * 40), None)


@pytest.mark.parametrize("check", [assert_follows_input_device, assert_runs_on_fake_cuda])
def test_devices(check):
    check(Ahe().spans, torch.rand(2, 200) * 70)


def test_labels_equal_the_challenges_except_where_the_record_ends_too_early(data):
    folder = data / "cinc2009/train"
    cases = {case.record: case for case in read_cases(folder / "cases.csv", ReadSettings())}
    computed = {
        record.name: Ahe().cases(stay, [replace(cases[record.name], label=None)]).label[0]
        for record, stay, _ in read_stays(find_records(folder, ReadSettings()), BeatSettings(), "cpu")
    }
    assert len(computed) == 60
    assert [name for name, label in computed.items() if label != cases[name].label] == ["a42928n"]
