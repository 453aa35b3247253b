"""Launches and host waits do not depend on the machine, so they can be held to a bound."""

from tests.launches import count_launches


def test_training_on_sixty_whole_stays_takes_few_launches_and_waits(hypo, data, tmp_path):
    with count_launches() as counted:
        hypo(
            "train",
            f"data.root={data / 'cinc2009/train'}",
            "device=cuda",
            f"out={tmp_path}/run",
            f"cache={tmp_path}",
        )
    assert 5000 < counted.launches < 25_000, counted.launches_by_line.most_common(8)
    assert counted.waits < 300, counted.waits_by_line.most_common(8)
