import json

import numpy as np
import pandas as pd

from hypo_torch.evaluation.report.curves import curves
from hypo_torch.evaluation.report.summary import score_summary
from hypo_torch.evaluation.report.tables import score_tables
from hypo_torch.evaluation.scores.metrics import summarise
from hypo_torch.tasks.ioh import Ioh
from tests.made_up import foreseen


def test_surgery_speaks_of_hours_and_shows_its_zone_outlook_and_groups_of_patients():
    # Each stay has an hour of labelled cases. The first has a timely alarm, and the second a false one.
    falls = np.where(np.arange(76) == 30, 60.0, 70.0)
    table = foreseen(Ioh(), a=(falls, {25: 0.9}), b=(np.full(75, 80.0), {25: 0.8}))
    cases = table.cases.assign(map_p10=60.0, map_p50=70.0, map_p90=75.0)
    metrics = summarise(
        cases, table, 0, Ioh().watch, "cpu", pd.DataFrame({"sex": ["F", "M"]}, ["a", "b"]), Ioh()
    )
    metrics = json.loads(json.dumps(metrics)) | {"model_name": "m", "baseline_name": "b", "classes": "01"}
    tables = {own.title: own for own in score_tables(metrics)}

    groups = ["All cases", "Fresh", "MAP 65 to 75 mmHg at T0"]
    assert list(tables) == ["At a glance", *groups, "Outlook", "By sex"]
    assert [row[0] for row in tables["At a glance"].rows] == ["All cases", "Fresh", "MAP 65 to 75"]
    scores = {name: model for name, model, *_ in tables["All cases"].rows}
    assert scores["False alarms an hour at the threshold"] == "0.50 (0.00 to 1.00)"
    assert scores["Episodes caught at 0.25 false alarms an hour"] == "1.000 (1.000 to 1.000)"
    assert tables["Outlook"].rows[0][0] == "50.0%"
    assert tables["By sex"].rows[1] == ["M", "60\n1 subject(s)", "0", *["undefined"] * 6]

    summary = score_summary(metrics | {"stand_in": None, "simulated": False}, "")
    assert ["Fresh", "Mean caught", 1, 0, "+1.000 (+1.00 to +1.00)"] in summary[1].rows
    assert "day" not in repr([tables, summary, curves(cases, metrics)])
