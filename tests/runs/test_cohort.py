import numpy as np
import pandas as pd
import pytest
import wfdb

from hypo_torch.config.compose import compose
from hypo_torch.config.settings import train_settings
from hypo_torch.errors import HypoError
from hypo_torch.runs.cohort.cohort import Cohort
from hypo_torch.tasks.task import UNKNOWN

SMALL = ("data.simulated.patients=2", "data.simulated.hours=1.5")


@pytest.fixture
def cases_of(tmp_path):
    """The usable cases that some overrides give, and each record's reason."""

    def run(*overrides):
        keys = compose("train", [f"cache={tmp_path / 'cache'}", *overrides])
        settings = train_settings(keys, distributed=False)
        cohort = Cohort(settings.cohort, settings.resources, settings.model.beats, settings.model.task)
        table = cohort.table(settings.model.new_builder())
        return table[table.usable].cases, cohort.log.frame().set_index("record")["reason"]

    return run


@pytest.fixture
def mimic(tmp_path):
    """Overrides for three six-hour records, whose subjects die in it, live, and are not in the table."""
    for subject in (20, 21, 22):
        wfdb.wrsamp(
            f"s000{subject}-2896-10-10-00-00n",
            fs=1,
            units=["bpm", "mmHg"],
            sig_name=["HR", "ABPMean"],
            d_signal=np.full((21_600, 2), 80),
            fmt=["16"] * 2,
            adc_gain=[1, 1],
            baseline=[0, 0],
            base_datetime=pd.Timestamp("2896-10-10").to_pydatetime(),
            write_dir=str(tmp_path),
        )
    (tmp_path / "ADMISSIONS.csv").write_text("SUBJECT_ID,DEATHTIME\n20,\n20,2896-10-10 05:00:00\n21,\n")
    return "task=mortality", f"data.root={tmp_path}", f"data.admissions={tmp_path / 'ADMISSIONS.csv'}"


def test_admissions_give_pairs_and_reasons(cases_of, mimic):
    cases, reasons = cases_of(*mimic)
    assert cases[["subject", "t0_s", "label"]].to_numpy().tolist() == [
        ["p000020", 5400, 0],
        ["p000020", 18_000, 1],
    ]
    assert reasons.tolist() == [
        "",
        "subject 21 did not die in any admission.",
        "subject 22 is not in the admissions table.",
    ]


def test_a_listed_survivor_is_a_control(cases_of, mimic, tmp_path):
    rows = "record,t0_s,label\ns00020-2896-10-10-00-00n,,\ns00021-2896-10-10-00-00n,7200,0\n"
    (tmp_path / "cases.csv").write_text(rows)
    cases, _ = cases_of(*mimic, f"data.cases={tmp_path / 'cases.csv'}")
    assert cases[["t0_s", "label"]].to_numpy().tolist() == [[5400, 0], [18_000, 1], [7200, 0]]


def test_no_stand_in_fills_a_gap_among_true_labels(cases_of, ward, tmp_path):
    (tmp_path / "cases.csv").write_text("record,label\nr00,1\nr01,\n")
    cases, _ = cases_of("task=icu_need", f"data.root={ward}", f"data.cases={tmp_path / 'cases.csv'}")
    assert cases["label"].tolist() == [1, UNKNOWN]


def test_groups_keep_their_cases_and_the_rest_are_told_why(cases_of, ward, tmp_path):
    (tmp_path / "cases.csv").write_text("record,t0_s,group\nr00,7200,C1\nr01,7200,H1\nr02,7200,H2\n")
    data = f"data.root={ward}", f"data.cases={tmp_path / 'cases.csv'}"
    cases, reasons = cases_of(*data, "data.groups=[H1,C1]")
    assert cases["record"].tolist() == ["r00", "r01"]
    assert reasons["r02"] == "its group, H2, is not in data.groups."
    with pytest.raises(HypoError, match=r"data\.groups must be a list of some of C1, H1, H2"):
        cases_of(*data, "data.groups=[h1]")
    with pytest.raises(HypoError, match="no case has a group"):
        cases_of(data[0], "data.groups=[H1]")


def test_the_simulated_cohort_follows_the_task(cases_of):
    assert cases_of(*SMALL, "task=icu_need")[0]["group"].tolist() == ["healthy", "ill"]
    cases, _ = cases_of(*SMALL, "task=mortality", "task.control_lead_min=60")
    assert cases[["t0_s", "label"]].to_numpy().tolist() == [[1800, 0], [5400, 1]] * 2


def test_the_simulated_cases_table_is_used_when_asked_for(cases_of):
    assert len(cases_of(*SMALL, "data.simulated.listed=true")[0]) == 2 < len(cases_of(*SMALL)[0])
