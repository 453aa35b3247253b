"""A user's program, written against release 0.1. Every later release must run it as it is.

It uses every export with every argument, and every command with every key. All its data is simulated. It
checks names, shapes and values that are true of that data, so a release may improve a result or add to it.
Run it in an empty folder.
"""

import json
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pandas as pd
import torch
import wfdb
import yaml
from sklearn.base import clone

import hypo_torch
from hypo_torch.features.needs import Needs
from hypo_torch.ops.windows import windows_before

KEYS = yaml.safe_load(Path(__file__).with_name("keys_of_0_1.yaml").read_text())
FS = 250


def near(found, true, within):
    assert np.size(np.asarray(found)) > 0
    np.testing.assert_allclose(np.asarray(found), true, rtol=0, atol=within, equal_nan=False)


def has(found, names):
    missing = set(names.split()) - set(found)
    assert not missing, f"{missing} are missing"


def check_fields(result, names):
    """A result can be read by name, or unpacked in this order."""
    assert all(getattr(result, name) is field for name, field in zip(names.split(), result, strict=True))


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def simulated_waves(seconds):
    """An ECG and a pressure of 120/80 mmHg, at 75 beats a minute. The first R peak is at 0.4 s."""
    time_s = np.arange(seconds * FS) / FS
    ecg = np.exp(-(((time_s % 0.8 - 0.4) / 0.015) ** 2))
    abp = np.interp((time_s - 0.55) % 0.8, [0, 0.12, 0.35, 0.8], [80, 120, 96, 80])
    return ecg + 0.005 * noise(len(ecg)), abp + 0.1 * noise(len(abp))


def simulated_ward():
    """Four hours of 8 patients. In the odd ones MAP sinks, and is near 52 mmHg from minute 150 to 200."""
    minute = np.arange(240)
    tables = []
    for patient, jitter in enumerate(noise(8, 240)):
        mmhg = 85 + jitter - patient % 2 * np.interp(minute, [60, 149, 150, 200, 201], [0, 20, 33, 33, 0])
        vitals = {"hr": 160 - mmhg, "sbp": mmhg + 35, "dbp": mmhg - 17, "map": mmhg}
        tables.append(pd.DataFrame({"record": f"sim{patient}", "minute": minute, **vitals}))
    pd.concat(tables).to_csv("ward.csv", index=False)
    return "ward.csv"


def simulated_database():
    """A folder with one WFDB record of three minutes."""
    Path("simulated/1.0").mkdir(parents=True, exist_ok=True)
    Path("simulated/1.0/RECORDS").write_text("sim\n")
    signals = np.stack(simulated_waves(180), 1)
    wfdb.wrsamp("sim", FS, ["mV", "mmHg"], ["II", "ABP"], signals, fmt=["16"] * 2, write_dir="simulated/1.0")
    return "simulated/1.0"


def simulated_cases():
    """40 cases of 20 subjects. Only column 1 tells the classes apart."""
    x, y = 0.3 * noise(40, 3), np.arange(40) % 2
    x[:, 1] += 4 * y - 2
    return x, y, np.arange(40) // 2


def every_key(command):
    return [f"{key}={json.dumps(value)}" for key, value in KEYS[command].items()]


def hypo(*arguments):
    """The exit status of the installed command."""
    return entry_points(group="console_scripts")["hypo"].load()(list(arguments))


def run(command, *settings, out):
    """Run a command with all its keys, of which the later win, and read what every run writes."""
    assert hypo(command, *every_key(command), "cache=cache", f"out={out}", *settings) == 0
    out = Path(out)
    records = pd.read_csv(out / "records.csv")
    has(records, "record status reason subject hours map_hours hr_hours channels units rates")
    assert set(records["status"]) == {"ok"}
    assert yaml.safe_load((out / "config.yaml").read_text())["command"] == command
    summary = json.loads((out / "run.json").read_text())
    has(summary, "format_version command hypo_torch simulated files")
    assert all((out / name).is_file() for name in summary["files"])
    return out


def check_predictions(table):
    has(table, "record subject t0_s label risk predicted baseline_risk group map_mmhg reason alarm")
    has(table, "baseline_predicted baseline_calibrated_risk baseline_alarm")
    near(table["risk"].dropna(), 0.5, within=0.5)
    risk = table[table["t0_s"] == 140 * 60].set_index("record")["risk"]
    assert risk["sim1"] > risk["sim0"]


def check_scores(out):
    check_predictions(pd.read_csv(out / "predictions.csv"))
    has(pd.read_csv(out / "importance.csv"), "family columns auroc_drop cases")
    assert "<html" in (out / "report.html").read_text(encoding="utf-8")
    metrics = json.loads((out / "metrics.json").read_text())
    has(metrics, "format_version model_name baseline_name classes simulated stand_in")
    for part in (metrics, metrics["map_above_70"]):
        has(part, "cases positives subjects episodes unscored_cases")
        for side in ("model", "baseline", "difference"):
            for scores in (part[side], part["intervals"][side]):
                has(scores, "auroc auprc accuracy sensitivity specificity ppv brier calibration_error")
                has(scores, "caught_at_2_per_day caught false_alarms_per_day median_lead_min")
    for side in ("model", "baseline"):
        has(metrics[side], "correct")
        has(metrics["calibration"][side], "cases mean_risk observed")
        has(metrics["alarm_curve"][side], "threshold false_alarms_per_day caught")
        assert isinstance(metrics["lead_times_min"][side], list)
        assert metrics[side]["auroc"] > 0.7
    assert (metrics["subjects"], metrics["episodes"]) == (8, 4)
    return metrics


def find_beats():
    ecg, abp = simulated_waves(30)
    for peaks in (
        hypo_torch.detect_qrs(ecg=ecg, fs=FS),
        hypo_torch.detect_qrs_mht(ecg=ecg, fs=FS),
        hypo_torch.detect_qrs_pan_tompkins(ecg=ecg, fs=FS, mains_hz=60),
    ):
        assert peaks.dtype == torch.int64
        near(len(peaks), 37, within=3)
        near(peaks / FS % 0.8, 0.4, within=0.05)
    assert hypo_torch.detect_qrs(ecg=np.stack([ecg, 0 * ecg]), fs=FS)[1].unique().tolist() == [-1]

    hum = np.sin(2 * np.pi * 60 * np.arange(len(ecg)) / FS)
    near(hypo_torch.cancel_mains(ecg=ecg + hum, fs=FS, mains_hz=60)[5 * FS :], ecg[5 * FS :], within=0.2)

    pulses = hypo_torch.detect_pulses(abp=abp, fs=FS, map_from="formula")
    check_fields(pulses, "onset peak sbp dbp map usable trough pulse_pressure")
    onset, peak, sbp, dbp, mean, usable, trough, pulse_pressure = pulses
    near(usable.sum(), 36, within=3)
    for found, true in ((sbp, 120), (dbp, 80), (mean, 93.3), (pulse_pressure, 40)):
        near(found[usable], true, within=4)
    for found, true in ((onset, 0.55), (trough, 0.55), (peak, 0.67)):
        near(found[usable] / FS % 0.8, true, within=0.08)


def measure_trends():
    map_mmhg = [80.0] * 10 + [55.0] * 20 + [80.0] * 10
    spans = hypo_torch.ahe_spans(map_mmhg=map_mmhg, ceiling_mmhg=60, floor_mmhg=10, minutes=20, share=1.0)
    assert spans.tolist() == [minute == 10 for minute in range(40)]

    squares = np.arange(30.0) ** 2
    near(hypo_torch.ppf(x=squares, order=2, window=8, overlap=2, causal=True), squares, within=0.01)
    assert hypo_torch.ppf_window(fs=360, highest_hz=40, order=5, noise_sd=0.0) == 75

    falling = np.arange(80.25, 40, -0.5)
    regimes = hypo_torch.map_dropping_regimes(
        map_mmhg=falling, ceiling_mmhg=60, minutes=30, share=0.9, order=3, window=30, overlap=10
    )
    check_fields(regimes, "start_min length_min depth_mmhg")
    near(torch.cat([regimes.start_min, regimes.length_min, regimes.depth_mmhg]), [41, 40, 19.75], within=1)

    # What a user's own feature set is written with.
    needs = Needs(vitals=("map",), step_s=60, beats=False)
    assert (needs.vitals, needs.step_s, needs.beats) == (("map",), 60, False)
    windows = windows_before(x=torch.arange(9.0), end=torch.tensor([1, 5]), length=2)
    np.testing.assert_array_equal(windows, [[np.nan, 0], [3, 4]])


def measure_variability():
    rr_ms = 800 + 40 * np.sin(2 * np.pi * 0.1 * 0.8 * np.arange(2000))
    hrv = hypo_torch.hrv(rr_ms=rr_ms, time_s=rr_ms.cumsum() / 1000, band_edges_hz=(0.0033, 0.04, 0.15, 0.4))
    has(hrv, "rmssd_ms nn50 pnn50_percent vlf_ms2 hf_ms2 total_ms2 lf_hf sd1_ms sd2_ms sd1_sd2")
    near([hrv["mean_nn_ms"], hrv["sdnn_ms"]], [800, 40 / 2**0.5], within=1)
    near(hrv["lf_ms2"], 40**2 / 2, within=80)

    white = noise(2000)
    both = np.stack([white, white.cumsum()])
    near(hypo_torch.dfa(x=both, scales=[16, 32, 64, 128]), [0.5, 1.5], within=0.2)
    near(hypo_torch.higuchi_dimension(x=both, kmax=8), [2, 1.5], within=0.1)

    # After one sample of 0, 0, 1, 1 the next is a coin's toss. After two it is certain.
    near(hypo_torch.approximate_entropy(x=[0, 0, 1, 1] * 100, dim=1, tolerance=0.2), np.log(2), within=0.02)
    near(hypo_torch.sample_entropy(x=[0, 0, 1, 1] * 100, dim=2, tolerance=0.2), 0, within=0.02)

    test = hypo_torch.surrogate_test(x=white**3, statistic=lambda x: x.abs().amax(-1), count=39, seed=1)
    check_fields(test, "statistic mean sd z_score p_value")
    near(test.z_score, (test.statistic - test.mean) / test.sd, within=0.01)
    near(test.p_value, 0.05, within=0.01)


def measure_chaos():
    sums = hypo_torch.correlation_sums(x=[0, 1, 2, 3, 4], delay=1, max_dim=2, radii=[1, 1.5], theiler=0)
    near(sums, [[0, 0.4], [0, 0.5]], within=1e-6)

    # A sine is a circle: a line in a plane, best seen at a quarter of its period of 27.6 samples.
    sine = np.sin(0.2275 * np.arange(1500))
    near(hypo_torch.mutual_information_delay(x=sine + 0.2 * noise(1500), max_delay=20, bins=16), 7, within=2)
    assert hypo_torch.false_neighbours_dimension(x=sine, delay=7, max_dim=5, theiler=7, references=500) == 2
    radii = np.geomspace(0.02, 1, 16)
    circle = hypo_torch.correlation_dimension(x=sine, delay=7, max_dim=6, theiler=30, radii=radii)
    check_fields(circle, "dimension min_embedding saturated radii sums slopes region")
    near(circle.dimension, 1, within=0.2)
    near(circle.radii, radii, within=1e-6)
    assert circle.saturated
    assert circle.min_embedding <= 2
    assert (circle.sums.shape, circle.region.shape, circle.slopes.shape) == ((6, 16), (6, 16), (6,))

    logistic = [0.3]
    for _ in range(1500):
        logistic.append(4 * logistic[-1] * (1 - logistic[-1]))
    found = hypo_torch.lyapunov_exponent(x=logistic, delay=1, dim=1, steps=20, theiler=5, references=500)
    check_fields(found, "exponent divergence region")
    near(found.exponent, np.log(2), within=0.1)
    assert found.divergence.shape == found.region.shape == (21,)


def classify():
    x, y, subjects = simulated_cases()
    common = {"class_weight": "balanced", "device": "cpu", "seed": 1}
    solver = {"tol": 1e-3, "max_iter": None, "max_exact": 4000, "landmarks": 512, "folds": 2}
    svm = hypo_torch.SVM(kernel="rbf", C=1.0, gamma="scale", **solver, **common)
    training = {"steps": 60, "batch_size": 64, "learning_rate": 0.05, "weight_decay": 0.01, "dropout": 0.1}
    mlp = hypo_torch.MLP(hidden=(8,), members=2, **training, **common)
    for model in (svm, mlp):
        assert model.fit(X=x, y=y, groups=subjects, calibrate_on=slice(None)) is model
        assert model.classes_.tolist() == [0, 1]
        assert model.predict(X=x).tolist() == y.tolist()
        assert (model.decision_function(X=x) > 0).tolist() == y.tolist()
        near(model.predict_proba(X=x), np.eye(2)[y], within=0.5)
        assert (model.held_out_decision_.shape, model.held_out_proba_.shape) == ((40,), (40, 2))
        assert isinstance(model.details(X=x) | model.figures(), dict)
        copy = clone(model).load_state(state=model.state())
        near(copy.predict_proba(X=x), model.predict_proba(X=x), within=1e-6)
    assert svm.n_iter_ > 0


def select_columns():
    x, y, subjects = simulated_cases()
    accuracy = hypo_torch.svm_loo_accuracy(features=x, labels=y, masks=[[0, 1, 0], [1, 0, 0]], C=10, gamma=1)
    assert accuracy[0] == 1
    assert accuracy[1] < 0.8

    common = {"kernel": "rbf", "C": [10.0], "gamma": [0.5], "max_cases": 32, "device": "cpu", "seed": 1}
    breeding = {"population": 12, "generations": 3, "elite": 0.3, "crossover": 0.6, "patience": 2}
    for selector in (
        hypo_torch.ForwardSelector(max_columns=2, **common),
        hypo_torch.ExhaustiveSelector(max_columns=2, **common),
        hypo_torch.GeneticSelector(**breeding, **common),
    ):
        selector.fit(X=x, y=y, groups=subjects, progress=lambda items, total: items)
        assert selector.support_[1]
        assert selector.best_score_ == 1
        has(selector.best_params_, "C gamma")
        near(selector.transform(X=x), x[:, selector.support_], within=0)


def forecast():
    ward = simulated_ward()
    risks = hypo_torch.predict(path=ward, run="pretrained", data={"hold_min": 0}, every_min=10, device="cpu")
    check_predictions(risks)

    monitor, forecasts = hypo_torch.Monitor(run="pretrained", every_min=10), []
    others = dict.fromkeys(["pulse", "resp", "spo2", "cuff_map", "cuff_sbp", "cuff_dbp"])
    for row in pd.read_csv(ward).query("record == 'sim1' and minute <= 140").itertuples():
        vitals = {"map": row.map, "sbp": row.sbp, "dbp": row.dbp, "hr": row.hr}
        forecasts += monitor.update(time_s=60 * row.minute, **vitals, **others)
    check_fields(forecasts[-1], "t0_s risk alarm reason")
    t0_s, risk, alarm, reason = forecasts[-1]
    assert (t0_s, reason) == (140 * 60, "")
    row = risks.set_index(["record", "t0_s"]).loc["sim1", t0_s]
    near([risk, alarm], [row["risk"], row["alarm"]], within=1e-3)
    assert monitor.update(time_s=0, map=80) == []
    assert monitor.ignored == 1


def refuse_bad_input():
    refusal = None
    try:
        hypo_torch.predict(path="absent.csv")
    except ValueError as error:
        refusal = error
    assert isinstance(refusal, hypo_torch.HypoError)
    assert hypo("predict", "run=pretrained", "data.root=absent.csv") == 1


def download():
    folder = simulated_database()
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=Path.cwd())) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        settings = f"url=http://127.0.0.1:{server.server_port}", f"database={folder}", "checksums=false"
        # Here the default url is left out, not overridden, so that only this server can be asked.
        keys = [key for key in every_key("download") if not key.startswith("url=")]
        try:
            assert hypo("download", *keys, *settings, "out=fetched") == 0
        finally:
            server.shutdown()
    for name in ("sim.hea", "sim.dat"):
        assert Path("fetched", name).read_bytes() == Path(folder, name).read_bytes()


def extract():
    settings = f"data.root={simulated_database()}", "annotations=true", "plot.start_s=10"
    out = run("extract", *settings, out="extracted")
    beats, trends, quality = (
        pd.read_parquet(out / kind / "sim.parquet") for kind in ("beats", "trends", "quality")
    )
    has(beats, "time_s minute from_ecg quality rr_s hr ectopic missed normal sbp dbp map pp")
    has(trends, "time_s subject hr sbp dbp map pulse resp spo2 cuff_sbp cuff_dbp cuff_map")
    near(len(beats), 225, within=10)
    for table in (beats, trends):
        near(table[["hr", "sbp", "dbp", "map"]].median(), [75, 120, 80, 96], within=5)
    near(trends["time_s"].diff().dropna(), 60, within=0)
    near(quality["time_s"].diff().dropna(), 10, within=0)
    near(quality[["II", "ABP"]].median(), 1, within=0.3)
    assert len(wfdb.rdann(str(out / "annotations/sim"), "qrs").sample) == len(beats)
    assert (out / "plots/sim.png").read_bytes().startswith(b"\x89PNG")


def train_evaluate_and_predict():
    data = f"data.root={simulated_ward()}"
    quick = "trainer.folds=2", "trainer.shifts_mmhg=[-4]", "model.steps=40", "model.members=2"
    trained = run("train", data, *quick, out="trained")
    check_scores(trained)
    has(pd.read_csv(trained / "predictions.csv"), "fold")
    has([path.name for path in (trained / "model").iterdir()], "model.json weights.safetensors")

    evaluated = run("evaluate", data, "run=trained", out="evaluated")
    assert check_scores(evaluated)["subjects_seen_in_training"] == 8

    predicted = run("predict", data, "run=trained", out="predicted")
    predictions, alarms = (pd.read_csv(predicted / name) for name in ("predictions.csv", "alarms.csv"))
    check_predictions(predictions)
    has(alarms, "record subject t0_s risk map_mmhg")
    assert len(alarms) == predictions["alarm"].sum()
    assert (predicted / "report.html").is_file()


def sweep():
    settings = f"data.root={simulated_ward()}", "model=baseline", "cache=cache", "report=false"
    assert hypo("train", "-m", "trainer.folds=2", "trainer.shifts_mmhg=[]", *settings, "out=swept") == 0
    table = pd.read_csv("swept/sweep.csv")
    has(table, "run settings auroc auprc accuracy baseline_auroc baseline_auprc baseline_accuracy")
    has(table, "simulated error")
    assert table["auroc"].item() > 0.7
    assert Path("swept/0/run.json").is_file()


def check_the_machine():
    assert hypo("doctor", *every_key("doctor"), "device=cpu", "cache=cache") == 0


STEPS = [
    find_beats,
    measure_trends,
    measure_variability,
    measure_chaos,
    classify,
    select_columns,
    forecast,
    refuse_bad_input,
    download,
    extract,
    train_evaluate_and_predict,
    sweep,
    check_the_machine,
]

if __name__ == "__main__":
    for step in STEPS:
        step()
