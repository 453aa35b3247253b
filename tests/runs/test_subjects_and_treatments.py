"""``data.subjects`` and ``data.treatments``."""

import numpy as np
import pandas as pd
import pytest

import hypo_torch
from hypo_torch import HypoError
from hypo_torch.evaluation.folds.cross_validation import CrossValidation
from hypo_torch.features.case_builder import CaseBuilder
from hypo_torch.records.settings import ReadSettings
from hypo_torch.runs.cache.cases import CachedCases
from hypo_torch.runs.cohort.subjects import Subjects
from hypo_torch.runs.cohort.traits import as_groups
from tests import made_up

WARD = made_up.ward(12)
PATIENTS = pd.DataFrame({"subject": [f"s{i}" for i in range(6)], "fold": ["b", "b", "a", "a", "c", "c"]})


@pytest.fixture
def train(tmp_path):
    def run(root=WARD, task="ahe", **data):
        settings = {"model": "baseline", "features": "ema", "report": False, "overwrite": True}
        return hypo_torch.train(root, out=tmp_path / "run", task=task, data=data, **settings)

    return run


def test_the_table_fixes_the_split_and_is_no_record(hypo, tmp_path):
    (root := tmp_path / "in").mkdir()
    WARD.to_csv(root / "vitals.csv", index=False)
    rows = [f"s{i};{'01' if i < 3 else 'St Ann'};{'FM'[i % 2]};8{i},5" for i in range(7)]
    (root / "patients, all.csv").write_text("\n".join(["Our cohort", "Patient ID;Fold;Sex;MAP", *rows]))
    (root / "given.csv").write_text("record,time_s,MAP\nr00,7200,60\n")
    tables = f"data.subjects={root / 'patients, all.csv'}", f"data.treatments={root / 'given.csv'}"
    printed = hypo("train", f"data.root={root}", *tables, "model.steps=5", f"out={tmp_path / 'run'}")
    assert "2 folds" in " ".join(printed.split())
    assert "Treatments made 12 of" in printed
    assert len(pd.read_csv(tmp_path / "run/records.csv")) == 12
    folds = pd.read_csv(tmp_path / "run/predictions.csv", dtype=str).groupby("subject")["fold"].agg(set)
    assert folds.tolist() == [{"01"}] * 3 + [{"St Ann"}] * 3

    assert list(hypo_torch.load_run(tmp_path / "run").metrics["subgroups"]["Sex"]) == ["F", "M"]
    assert "under 82.5" in (tmp_path / "run/report.html").read_text()

    data = {"subjects": PATIENTS.assign(fold=None, unit=[*"AABBB", None]), "treatments": root / "given.csv"}
    scored = hypo_torch.evaluate(tmp_path / "run", WARD, out=tmp_path / "scored", data=data, report=False)
    units = scored.metrics["subgroups"]["unit"]
    assert {name: own["subjects"] for name, own in units.items()} == {"A": 2, "B": 3, "unknown": 1}
    assert scored.metrics["labels_unknown_by_treatment"] == 12


def test_fits_follow_the_split_and_the_treatments_but_features_are_kept(train, monkeypatch):
    def risks(**data):
        return train(**data).predictions["baseline_calibrated_risk"]

    first = risks(subjects=PATIENTS)
    monkeypatch.setattr(CaseBuilder, "tables", None)
    assert not first.equals(risks(subjects=PATIENTS.assign(fold=list("abcabc"))))
    for time_s in (7200, 9000):
        treated = risks(subjects=PATIENTS, treatments=pd.DataFrame({"record": ["r00"], "time_s": [time_s]}))
        assert not first.equals(treated)
        first = treated


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (PATIENTS.drop(index=[1, 4]), "no row for s1, s4"),
        (PATIENTS.assign(fold=[1, 1, None, 2, 2, 2]), "no fold for s2"),
        (pd.concat([PATIENTS, PATIENTS[:1].assign(fold="c")]), r"more than one fold for s0 \(b and c\)"),
        (PATIENTS.assign(fold=2019.0), "every patient is in fold 2019,"),
        (PATIENTS.assign(subject=["s0", None, *"abcd"]), "subject is empty in row 2"),
        (PATIENTS[["fold"]], "no subject column among fold"),
    ],
)
def test_a_fault_of_the_table_is_named_before_the_cohort_is_read(train, monkeypatch, table, message):
    read, shards = [], CachedCases.shards
    monkeypatch.setattr(CachedCases, "shards", lambda self, own: read.extend(own) or shards(self, own))
    with pytest.raises(HypoError, match=message):
        train(subjects=table)
    assert len(read) <= 4


def test_a_patient_without_cases_needs_no_row(train):
    brief = WARD[:20].assign(record="brief", subject="gone")
    extra = pd.DataFrame({"subject": ["x", "x"], "fold": [1, 2]})
    table = pd.concat([PATIENTS.assign(fold=[10, 10, 9, 9, -1, -1]), extra])
    assert set(train(pd.concat([WARD, brief]), subjects=table).predictions["fold"]) == {-1, 9, 10}


def test_a_fold_that_holds_all_of_a_class_is_named(train):
    cases = pd.DataFrame({"record": ["r00", "r02", "r04", "r08"], "label": [1, 0, 0, 0]})
    with pytest.raises(HypoError, match=r"Label 1 .* one fold \(b\)"):
        train(subjects=PATIENTS, cases=cases)


def test_names_are_text_and_mimic_numbers_are_known():
    table = pd.DataFrame({"subject_id": [7.0, 20.0, 20.0], "sex": ["F", "M", None], "unit": list("abc")})
    subjects = Subjects(table, ReadSettings(), splits=True)
    assert [subjects.in_doubt(name) for name in ("7", "007", "p000020")] == [False, True, False]
    assert subjects.traits(["p000020", "7", "8"]).to_dict("list") == {
        "sex": ["M", "F", "unknown"],
        "unit": ["several", "a", "unknown"],
    }


@pytest.mark.parametrize(
    ("cells", "groups"),
    [
        (range(20, 100), {"under 40": 20, "40 to under 60": 20, "60 to under 80": 20, "80 or more": 20}),
        ([2018.0, 2019.0, None], {"2018": 1, "2019": 1, "unknown": 1}),
        ([0] * 40 + list(range(1, 11)), {"under 1": 40, "1 or more": 10}),
        (["60", "60", "> 89"], {"60": 2, "> 89": 1}),
        ([True, False], {"False": 1, "True": 1}),
        ([None, None], {"unknown": 2}),
        ([f"bed {i // 2}" for i in range(50)], None),
        (list("abcdefgh"), None),
    ],
)
def test_a_column_becomes_a_few_groups(cells, groups):
    found = as_groups(pd.Series(cells))
    counts = None if found is None else found.cat.remove_unused_categories().value_counts(sort=False)
    assert (None if counts is None else list(counts.items())) == (groups and list(groups.items()))


@pytest.mark.parametrize(("task", "horizon_s"), [("ahe", 3600), ("regime", 3600), ("ioh", 900)])
def test_only_negatives_with_a_treatment_in_their_horizon_lose_their_label(
    train, monkeypatch, task, horizon_s
):
    tables, run = [], CrossValidation.run
    monkeypatch.setattr(CrossValidation, "run", lambda *own: tables.append(own[1]) or run(*own))
    before = train(task=task).predictions
    onset_s = before.query("record == 'r01' and label == 1")["t0_s"].min()
    given = pd.DataFrame({"record": ["r00", "r01"], "Time (min)": [120, onset_s / 60 + 5]})
    after = train(task=task, treatments=given)

    ahead_s = before["record"].map(60 * given.set_index("record")["Time (min)"]) - before["t0_s"]
    treated = (ahead_s >= 0) & (ahead_s < horizon_s) & before["label"].notna()
    lost = treated & (before["label"] != 1)
    assert 0 < lost.sum() < treated.sum()
    np.testing.assert_array_equal(after.predictions["label"], before["label"].mask(lost))
    assert after.metrics["labels_unknown_by_treatment"] == lost.sum()
    whole, left = (table.copies for table in tables)
    assert set(whole.cases["subject"][whole.label != left.label]) == {"s0"}
    assert (whole.label == 1).sum() == (left.label == 1).sum()


def test_listed_cases_lose_their_labels_too(train, capsys):
    cases = pd.DataFrame({"record": [f"r{i:02}" for i in range(12)], "t0_s": 7200, "label": [0, 1] * 6})
    given = pd.DataFrame(
        {"record": ["r00", "r01", "r02", "r04", "r99"], "time_s": [7200, 7200, 10800, 1e9, 0]}
    )
    labels = train(cases=cases, treatments=given).predictions["label"]
    np.testing.assert_array_equal(labels[:4], [np.nan, 1, 0, 1])
    printed = "".join(capsys.readouterr())
    assert "not in the cohort: r99" in printed
    assert "record's start: r04" in printed


def test_predict_takes_treatments_by_the_clock():
    vitals = WARD[WARD["record"] == "r00"]
    dated = vitals.drop(columns="minute").assign(time=pd.date_range("2024-03-01", periods=360, freq="min"))
    given = pd.DataFrame({"record": ["r00"], "charttime": ["2024-03-01 02:00"]})
    early = hypo_torch.predict(dated, data={"treatments": given}).query("3600 <= t0_s < 9000")
    assert early["t0_s"][early["label"].isna()].tolist() == list(range(3900, 7201, 300))
    with pytest.raises(HypoError, match="does not say when it starts"):
        hypo_torch.predict(vitals, data={"treatments": given})


@pytest.mark.parametrize(
    ("text", "task", "message"),
    [
        (
            "record,time_s\nr00,60\nr01,noon\n",
            "ahe",
            r"given.csv: time_s is 'noon' in row 2.\nWrite a number",
        ),
        ("record,time_s\nr00,\n", "ahe", "time_s is empty in row 1"),
        ("record,time\nr00,60\n", "ahe", "no time column with a unit"),
        ("subject,time_s\ns0,60\n", "ahe", "no record column"),
        ("record,time_s\n0,60\n", "ahe", "none of its records is in the cohort: 0"),
        ("record,time_s\nr00,60\n", "icu_need", "task=icu_need has no horizon"),
    ],
)
def test_bad_treatments_are_refused(train, tmp_path, text, task, message):
    (tmp_path / "given.csv").write_text(text)
    with pytest.raises(HypoError, match=message):
        train(task=task, treatments=tmp_path / "given.csv")
