import re

import numpy as np
import pandas as pd

from hypo_torch.evaluation.report.chart import Axis, Chart
from hypo_torch.evaluation.report.timelines import Timelines
from hypo_torch.features.table import CaseTable, Timeline
from hypo_torch.tasks.ahe import Ahe
from hypo_torch.tasks.ioh import Ioh
from tests.made_up import foreseen


def timelines(**alarm_min):
    """Stays with an episode from minute 240, and one alarm each."""
    minute, map_mmhg = np.arange(60, 240, 5), np.repeat([80.0, 50.0, 80.0], [243, 60, 60])
    cases = pd.concat(
        pd.DataFrame({"record": name, "t0_s": 60.0 * minute, "label": 1 * (minute > 180)}).assign(
            alarm=minute == at, risk=(0.1 + (minute == at)) * at / 300
        )
        for name, at in alarm_min.items()
    )
    stays = dict.fromkeys(alarm_min, Timeline(map_mmhg, np.array([240 * 60.0])))
    return Timelines(cases, [0.5], CaseTable(cases, np.empty(0), (), True, stays), Ahe(), simulated=False)


def test_only_an_alarm_10_to_60_minutes_ahead_catches_an_episode():
    figures = timelines(early=120, timely=230, late=235).examples()
    assert [(figure.title, figure.caption) for figure in figures] == [
        ("A caught episode", "Record timely, at 4.0 h. Of 1, the median by risk."),
        ("A missed episode", "Record late, at 4.0 h. Of 2, the median by risk."),
        ("A false alarm", "Record early, at 2.0 h. Of 1, the median by risk."),
    ]


def test_the_riskiest_records_come_first():
    figures = timelines(a=120, b=180, c=60, d=150).riskiest()
    assert [figure.caption.split(",")[0] for figure in figures] == ["Record b", "Record d", "Record a"]


def test_a_line_breaks_where_a_value_is_missing():
    chart = Chart(Axis("x", 0, 4), Axis("y"), 400, 100).line("map", range(4), [0, 1, np.nan, 0.5])
    assert chart.paths == [("map", "M0 100h0L100 0M300 50h0")]


def test_a_ribbon_breaks_there_too():
    chart = Chart(Axis("x", 0, 4), Axis("y"), 400, 100).ribbon("fan", range(4), [0, 0.5, np.nan, 0], [1] * 4)
    assert chart.paths == [("fan", "M0 100L100 50L100 0L0 0ZM300 100L300 0Z")]


def test_surgery_gets_an_hour_and_a_half_with_its_zone_and_the_outlook():
    table = foreseen(Ioh(), a=(np.full(240, 80.0), {120: 0.9}))
    cases = table.cases.assign(alarm=0, map_p10=70.0, map_p50=85.0, map_p90=100.0)
    (figure,) = Timelines(cases, [0.5], table, Ioh(), simulated=False).riskiest()
    chart = figure.charts[0]
    assert (chart.x.low, chart.x.high, chart.y.low, chart.y.high) == (1, 2.5, 60, 105)
    heights = {style: set(map(float, re.findall(r" ([\d.]+)", path))) for style, path in chart.paths}
    for style, levels in {"zone": [65, 75], "fan": [70, 100], "median": [85]}.items():
        assert heights[style] == set(chart.down(levels))
    assert figure.key["zone"] == "65 to 75 mmHg"
