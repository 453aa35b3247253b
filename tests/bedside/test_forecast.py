from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from hypo_torch.bedside.forecast import with_ineligible_times, with_plain_types
from hypo_torch.features.table import CaseTable, Timeline
from hypo_torch.tasks.ahe import Ahe


@pytest.mark.parametrize("text", [str, pd.CategoricalDtype(["z", "unused", "", "b"])])
def test_ineligible_times_fall_in_among_the_cases_and_users_get_plain_columns(text):
    map_mmhg = np.repeat([80, np.nan, 80], [60, 5, 5])
    names = ["z", "z", "b", "b"]
    cases = pd.DataFrame({"record": names, "subject": names, "reason": ""}).astype(text)
    cases = cases.assign(
        t0_s=[3600.0, 4200.0] * 2, label=np.int8(1), risk=[0.1, 0.2, 0.3, 0.4], alarm=np.int8(1)
    )
    table = CaseTable(cases, np.empty((4, 0)), (), True, dict.fromkeys("zb", Timeline(map_mmhg, np.empty(0))))
    expected = {
        "record": list("bbbzzz"),
        "subject": list("bbbzzz"),
        "reason": ["", "no MAP in the last 5 minutes", ""] * 2,
        "t0_s": [3600.0, 3900.0, 4200.0] * 2,
        "label": [1, np.nan, 1] * 2,
        "risk": [0.3, np.nan, 0.4, 0.1, np.nan, 0.2],
        "alarm": [1, 0, 1] * 2,
    }
    whole = with_ineligible_times(cases, table, SimpleNamespace(task=Ahe()))
    pd.testing.assert_frame_equal(with_plain_types(whole), pd.DataFrame(expected))
