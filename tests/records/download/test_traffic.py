import threading
from concurrent.futures import CancelledError

import pytest

from hypo_torch.records.download import traffic as module
from hypo_torch.records.download.traffic import Traffic


def test_a_burst_of_refusals_halves_once_and_calm_brings_connections_back(monkeypatch):
    traffic = Traffic(8)
    for _ in range(8):
        traffic.overloaded(8)
    traffic.went_well()
    assert traffic.limit == 4
    monkeypatch.setattr(module, "CALM_S", 0)
    assert [traffic.went_well() or traffic.limit for _ in range(5)] == [5, 6, 7, 8, 8]


def test_a_turn_waits_while_the_lowered_limit_is_used_up():
    traffic, entered = Traffic(2), threading.Event()

    def second():
        with traffic.turn():
            entered.set()

    with traffic.turn() as limit:
        traffic.overloaded(limit)
        threading.Thread(target=second, daemon=True).start()
        assert not entered.wait(0.05)
    assert entered.wait(60)


def test_a_stop_ends_a_pause():
    traffic = Traffic(1)
    traffic.stop()
    with pytest.raises(CancelledError):
        traffic.pause(3600)
