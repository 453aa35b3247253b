import torch

from hypo_torch.beats.intervals import intervals


def flagged(rr_s, pulse_timed=(), after_gap=()):
    """The beats at which each flag is set, or for `normal` not set. Beat 0 has no interval."""
    time_s = torch.tensor([0, *rr_s], dtype=torch.float64).cumsum(0)
    beat = torch.arange(len(time_s))
    found = intervals(
        time_s, *(torch.isin(beat, torch.tensor(b)) ^ f for b, f in [(after_gap, False), (pulse_timed, True)])
    )
    return [beat[flag].tolist() for flag in (found.ectopic, found.missed, ~found.normal)]


def test_the_pause_after_an_ectopic_beat_is_no_missed_beat():
    assert flagged([1, 1, 1, 1, 0.6, 1.4, 1, 1]) == [[5], [], [0, 5, 6]]


def test_a_double_interval_has_missed_a_beat():
    assert flagged([1, 1, 1, 1, 2, 1, 1]) == [[], [5], [0, 5]]


def test_a_switch_of_clock_is_not_normal():
    assert flagged([1] * 8, pulse_timed=[4, 5, 6]) == [[], [], [0, 4, 7]]


def test_a_gap_is_no_missed_beat():
    assert flagged([1, 1, 1, 2, 1], after_gap=[4]) == [[], [], [0, 4]]
