from hypo_torch import progress


def test_a_notebook_that_asks_for_colour_gets_no_bar(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    assert list(progress.track(range(3), "Counting", 3)) == [0, 1, 2]
    assert capsys.readouterr().err == "Counting\n"
