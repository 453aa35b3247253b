import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pandas as pd
import pytest

from tests import made_up

ODD_NAME = "<img src=x onerror=alert(1)> $x^$ {{7*7}} & Ψ患者"
BROWSER_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --dump-dom"
)
QUICK = ("model=svm", "trainer.folds=2", "data.simulated.patients=12")


class Page(HTMLParser):
    """The tags, attribute names and pieces of text in a page."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), set(), []
        self.feed(html)
        self.text = " ".join(self.texts)
        assert not re.search(r"\b(nan|None)\b|[ML]-?(nan|inf)", html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes.update(dict(attributes))

    def handle_data(self, data):
        if data.strip() and self.lasttag != "style":
            self.texts.append(data.strip())


def page(run):
    return Page((run / "report.html").read_text(encoding="utf-8"))


@pytest.fixture
def odd_run(hypo, trained, tmp_path):
    """An evaluation on two records with markup in their names, one of them too short to use."""
    vitals = made_up.ward(2).query("record == 'r01' or minute < 20")
    vitals["record"] = ODD_NAME + vitals["record"]
    vitals.to_csv(tmp_path / "odd.csv", index=False)
    hypo("evaluate", f"run={trained}", f"data.root={tmp_path / 'odd.csv'}", f"out={tmp_path / 'odd'}")
    return tmp_path / "odd"


def test_a_training_run_shows_its_own_scores_curves_and_features(trained):
    shown, metrics = page(trained), json.loads((trained / "metrics.json").read_text())
    row = shown.texts.index("AUROC")
    assert shown.texts[row + 1 : row + 4] == [
        "{:.3f} ({:.3f} to {:.3f})".format(metrics[side]["auroc"], *metrics["intervals"][side]["auroc"])
        for side in ("model", "baseline", "difference")
    ]
    titles = {
        "ROC",
        "Precision and recall",
        "Calibration",
        "Alarms",
        "Decision curve",
        "Fresh",
        "MAP above 70 mmHg at T0",
    }
    assert titles | {"A caught episode", "No record was left out."} <= set(shown.texts)
    assert "research" in shown.text
    assert "Simulated" not in shown.text
    # On this ward the heart rate gives the warning.
    first = pd.read_csv(trained / "importance.csv")["family"][0]
    assert first.startswith("hr_")
    assert first in shown.texts


def test_the_timelines_count_the_episodes_that_the_metrics_count(trained):
    metrics = json.loads((trained / "metrics.json").read_text())
    counts = re.findall(r"A (?:caught|missed) episode .*? Of (\d+),", page(trained).text)
    assert sum(map(int, counts)) == metrics["episodes"]


def test_a_browser_shows_names_as_text_and_has_nothing_to_run_or_fetch(odd_run, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not browser:
        if os.environ.get("CI"):
            pytest.fail("CI must install Chromium.")
        pytest.skip("Install Chromium to test the report in a browser.")
    flags = BROWSER_FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0)
    command = [browser, *flags, f"--user-data-dir={tmp_path / 'profile'}", (odd_run / "report.html").as_uri()]
    shown = Page(subprocess.run(command, check=True, capture_output=True, timeout=120).stdout.decode())
    assert f"Record {ODD_NAME}r01, at" in shown.text
    row = shown.texts.index(f"{ODD_NAME}r00")
    assert shown.texts[row + 1] == "skipped"
    assert "no eligible time" in shown.texts[row + 2]
    assert "svg" in shown.tags
    assert not shown.tags & {"script", "img", "link", "iframe"}
    assert not shown.attributes & {"src", "href", "onerror"}


def test_one_class_has_no_curves(hypo, trained, tmp_path):
    made_up.ward(1).to_csv(tmp_path / "calm.csv", index=False)
    hypo("evaluate", f"run={trained}", f"data.root={tmp_path / 'calm.csv'}", f"out={tmp_path / 'run'}")
    shown = page(tmp_path / "run")
    assert {"undefined", "Curves need both positive and other cases."} <= set(shown.texts)
    assert "name of a training subject" in shown.text


@pytest.mark.parametrize(
    ("settings", "present", "absent"),
    [
        (["data.simulated.listed=true", "trainer.shuffles=1"], "Accuracy under three protocols", "Alarms"),
        (["task=regime"], "Classes", "Comparisons"),
        (["task=mortality", "+comparisons.b.model.name=baseline"], "Comparisons", "Timelines"),
        (["model=baseline"], "Timelines", "Features that mattered"),
    ],
)
def test_each_kind_of_run_shows_what_it_has(hypo, tmp_path, settings, present, absent):
    hypo("train", *QUICK, *settings, "stand_in=a proxy", f"out={tmp_path}")
    shown = page(tmp_path)
    assert {present, "ROC"} <= set(shown.texts)
    assert absent not in shown.texts
    assert "Simulated data" in shown.text
    assert "Stand-in labels" in shown.text


def test_it_can_be_turned_off(hypo, trained, ward, tmp_path):
    hypo("evaluate", f"run={trained}", f"data.root={ward}", "report=false", f"out={tmp_path}")
    assert not {"report.html", "importance.csv"} & {path.name for path in tmp_path.iterdir()}
