"""A table that is scanned in batches, and kept in the cache, gives what it gives when read whole."""

import gzip

import numpy as np
import pandas as pd
import pytest

from hypo_torch.records.tables import batches, parsing, scan, store
from hypo_torch.records.tables.sources import TableFile
from hypo_torch.records.tables.store import TableStore
from tests.records.reading import seen


def chartevents(rows=3000):
    """Simulated, in no order. A fifth of the items are vitals, and the last stay has none."""
    rng = np.random.default_rng(0)
    minute, stay, item = np.unravel_index(rng.choice(60 * 9 * 10, rows, replace=False), (60, 9, 10))
    item = np.where(stay == 8, 1, np.array([220052, 220045, *range(8)])[item])
    time = pd.Timestamp("2150-01-13 10:00") + pd.to_timedelta(minute, "min")
    keys = {
        "subject_id": stay // 2,
        "stay_id": [f"00{own}" for own in stay],
        "caregiver_id": rng.integers(3, size=rows),
    }
    values = {
        "valuenum": rng.integers(240, 400, rows) / 4,
        "valueuom": np.where(item == 220052, "mmHg", None),
    }
    return pd.DataFrame(keys | {"charttime": time, "itemid": item, "note": 'a "b",\nc'} | values)


def wide():
    table = (
        chartevents().drop_duplicates(["stay_id", "charttime"]).drop(columns=["note", "itemid", "valueuom"])
    )
    return table.rename(columns={"valuenum": "ABPm"}).assign(HR=np.where(table["valuenum"] > 70, "75", "NA"))


@pytest.fixture
def scanning(monkeypatch):
    """From this call on, small tables are scanned in many batches and dealt into files."""

    def start():
        for module, name, value in (
            (parsing, "SCANNED_BYTES", 0),
            (parsing, "read_table", None),
            (store, "LEAST_BYTES", 0),
            (batches, "BLOCK_BYTES", 20_000),
            (batches, "BATCH_ROWS", 300),
            (scan, "HELD_CELLS", 1000),
        ):
            monkeypatch.setattr(module, name, value)

    return start


SAVED = {
    "t.csv": lambda table, path: table.to_csv(path, index=False),
    "t.csv.gz": lambda table, path: table.to_csv(
        path, index=False, lineterminator="\r\n", encoding="utf-8-sig"
    ),
    "t.zip": lambda table, path: table.to_csv(
        path, index=False, compression={"method": "zip", "archive_name": "t.csv"}
    ),
    "t.txt": lambda table, path: path.write_text(
        "Export\n\n" + table.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
    ),
    "t.parquet": lambda table, path: table.to_parquet(path),
}


@pytest.mark.parametrize("name", SAVED)
@pytest.mark.parametrize("table", [chartevents, wide])
def test_scanning_changes_nothing(tmp_path, scanning, table, name):
    SAVED[name](table(), tmp_path / name)
    whole = seen(tmp_path / name)
    assert sum("map" in own.minutes for own in whole.values()) >= 8
    scanning()
    scanned = seen(tmp_path / name, TableStore(tmp_path / "cache"))
    assert {name: own[:2] for name, own in scanned.items()} == {name: own[:2] for name, own in whole.items()}
    assert [name for name in whole if bool(whole[name].reason) != bool(scanned[name].reason)] == []
    assert len(list((tmp_path / "cache").iterdir())) == 1


def test_a_table_is_parsed_again_only_if_it_a_setting_or_the_entry_changes(tmp_path, scanning, monkeypatch):
    path, cache, reads, blocks = tmp_path / "t.csv", TableStore(tmp_path / "cache"), [], TableFile.blocks
    monkeypatch.setattr(TableFile, "blocks", lambda *arguments: reads.append(1) or blocks(*arguments))
    scanning()

    def parsed(**settings):
        reads.clear()
        assert seen(path, cache, **settings)["000"].minutes["map"]
        return bool(reads)

    chartevents().to_csv(path, index=False)
    assert [parsed(), parsed(), parsed(hold_min=5)] == [True, False, False]
    (entry,) = (tmp_path / "cache").iterdir()
    entry.write_bytes(b"\1" + entry.read_bytes()[1:])
    assert [parsed(), parsed(), parsed(channels={"map": 3})] == [True, False, True]
    chartevents(2000).to_csv(path, index=False)
    assert parsed()


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path, scanning):
    chartevents().to_csv(tmp_path / "t.csv", index=False)
    scanning()
    assert len(seen(tmp_path / "t.csv", TableStore(tmp_path / "t.csv/cache"))) == 9


def test_a_ragged_line_is_reported_and_a_cut_file_refused(tmp_path, scanning):
    text = chartevents().to_csv(index=False).encode()
    (tmp_path / "ragged.csv").write_bytes(text + b"# end\n1,2\n")
    (tmp_path / "cut.csv.gz").write_bytes(gzip.compress(text)[:-500])
    scanning()
    records = seen(tmp_path)
    assert "1 lines of ragged.csv have the wrong number of cells" in records["000"].reason
    assert "cut.csv.gz is no readable table" in records["cut"].reason


@pytest.mark.parametrize("visit", [range(300), [7] + [""] * 299], ids=["a counter", "written once"])
def test_a_false_key_parts_no_large_table(tmp_path, monkeypatch, visit):
    monkeypatch.setattr(parsing, "SCANNED_BYTES", 0)
    pd.DataFrame({"visit_id": visit, "minute": range(300), "ABPm": 70}).to_csv(
        tmp_path / "t.csv", index=False
    )
    assert [own.minutes for own in seen(tmp_path).values()] == [{"map": [70] * 300}]
