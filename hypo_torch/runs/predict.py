"""``hypo predict``: risk over time and alarms, for records that need no labels."""

from collections.abc import Mapping
from typing import Any

from hypo_torch.bedside.forecast import builder_at, forecast, with_ineligible_times
from hypo_torch.cli import console
from hypo_torch.runs.cohort.cohort import Cohort
from hypo_torch.runs.folder import RunFolder
from hypo_torch.runs.report import write_report
from hypo_torch.runs.saved_model import open_model, warn_of_mismatches

SHOWN_RECORDS = 10


def predict(config: Mapping[str, Any]) -> None:
    model = open_model(config)
    builder = builder_at(model, config["every_min"])
    folder = RunFolder(config)
    cohort = Cohort(config, model.settings, folder)
    table = cohort.table(builder)
    if not cohort.writes:
        return
    predictions = forecast(model, table)

    folder.write_predictions("predictions.csv", with_ineligible_times(predictions, table, builder))
    called = predictions["alarm" if table.continuous else "predicted"] == 1
    folder.write_csv("alarms.csv", predictions.loc[called, ["record", "subject", "t0_s", "risk", "map_mmhg"]])
    write_report(config, folder, cohort, table, [model], predictions)
    cohort.finish_run()
    warn_of_mismatches(model, table, cohort.simulated)

    records = predictions.assign(called=called).groupby("record")
    rows = records.agg(times=("risk", "count"), highest=("risk", "max"), alarms=("called", "sum"))
    console.show_table(
        f"{'Simulated data: ' if cohort.simulated else ''}{called.sum()} alarm(s) in {len(rows)} record(s), "
        f"at a risk of {model.threshold:.3f} or more. For research only.",
        ["Record", "Times", "Highest risk", "Alarms"],
        rows.nlargest(SHOWN_RECORDS, "highest").itertuples(),
    )
