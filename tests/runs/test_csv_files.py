import numpy as np
import pandas as pd

from hypo_torch.runs import csv_files
from hypo_torch.runs.csv_files import write_csv


def test_the_text_is_that_of_pandas_in_any_number_of_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_files, "PIECE_ROWS", 2)
    frame = pd.DataFrame(
        {
            "name, quoted": ["a,b", 'say "x"', "", None, "患者"],
            "category": pd.Categorical(["b", None, "a", "a", "b"], ["unused", "b", "a"]),
            "whole": [3600.0, -0.0, np.nan, -7.0, np.inf],
            "single": np.float32([0.1, 2, np.nan, 1.5, 74.66]),
            "count": pd.array([1, None, -3, 0, 5], "Int16"),
            "flag": [True, False, True, True, False],
            "mixed": [1.5, "a", None, 7, (1, 2)],
            "nothing": None,
        }
    )
    for part in (frame, frame[:0], frame[["whole"]], frame[["name, quoted"]]):
        write_csv(tmp_path / "a.csv", part)
        assert (tmp_path / "a.csv").read_bytes().decode() == part.to_csv(index=False, lineterminator="\n")


def test_floats_of_any_size_come_back_exactly(tmp_path):
    rng = np.random.default_rng(0)
    values = rng.normal(size=2000) * 10.0 ** rng.integers(-30, 30, 2000)
    write_csv(tmp_path / "a.csv", pd.DataFrame({"value": values}))
    cells = (tmp_path / "a.csv").read_text().split()[1:]
    assert list(map(float, cells)) == values.tolist()
    assert all("." in cell or "e" in cell for cell in cells)


def test_a_formula_among_categories_stays_text(tmp_path):
    write_csv(tmp_path / "a.csv", pd.DataFrame({"record": pd.Categorical(["=1+1", "a\nb"]), "risk": -1.5}))
    assert (tmp_path / "a.csv").read_text() == "record,risk\n'=1+1,-1.5\na b,-1.5\n"
