"""Whole commands give the same tables on a pretend GPU as on the CPU, and a device fault is noticed."""

import gc
import inspect
import os
import shutil
import sys

import pandas as pd
import pytest
import torch

from hypo_torch.beats.qrs import mht
from hypo_torch.evaluation.scores import bootstrap
from hypo_torch.features import FEATURE_SETS, ema
from hypo_torch.models.networks import ensembles
from hypo_torch.ops import dispatch, filters
from hypo_torch.ops.pairs import reference
from hypo_torch.records.simulator import simulate_cohort
from tests import made_up
from tests.pretend_cuda import CUDA_ANSWERS, GPU, PretendCuda, on_gpu, pretend_cuda

# Kernels that fail to load give way to the torch reference, with the same values and only this warning.
pytestmark = pytest.mark.filterwarnings("error:The fused kernels")

READERS = {".csv": pd.read_csv, ".parquet": pd.read_parquet}
EXTRACTED = {"records.csv", "beats", "quality", "trends"}
SCORED = {"records.csv", "predictions.csv"}
QUICK = "trainer.folds=2 trainer.shifts_mmhg=[] task.every_min=30 report=false"
MLP = "model=mlp model.steps=5 model.members=2 model.dropout=0.2 model.batch_size=16"
FEW_COLUMNS = "features=[ema] features.ema.signals=[map,hr] features.ema.half_lives_min=[5]"


class Witness(PretendCuda):
    """Notes which of the package's modules computed on the GPU. Moves and attributes do not count."""

    def __init__(self):
        super().__init__()
        self.modules = set()

    def run(self, func, args, kwargs, there):
        if there and getattr(func, "__name__", "") not in ("to", "__get__", "__len__"):
            frame = inspect.currentframe()
            while frame and not frame.f_globals.get("__name__", "").startswith("hypo_torch."):
                frame = frame.f_back
            if frame:
                self.modules.add(frame.f_globals["__name__"].removeprefix("hypo_torch."))
        return super().run(func, args, kwargs, there)


def tables_in(folder):
    return {
        path.relative_to(folder): READERS[path.suffix](path)
        for path in sorted(folder.rglob("*"))
        if path.suffix in READERS
    }


@pytest.fixture
def check(hypo, tmp_path, monkeypatch):
    """Run a command on both devices, into `tmp_path / command / device`, and compare every table exactly.

    `keys` holds the other keys, with spaces between them. Each name in `writes` must be a table with rows, or
    a folder of them. Each module in `computes` must have worked on the GPU.
    """
    # Ten resamples take the same path as a thousand.
    monkeypatch.setattr(bootstrap, "MAX_RESAMPLES", 10)

    def compare(command, root, keys, *, writes, computes):
        folder = tmp_path / command

        def run(device):
            places = f"out={folder / device}", f"cache={folder / f'{device}-cache'}"
            hypo(command, f"data.root={root}", *keys.split(), f"device={device}", *places)
            return tables_in(folder / device)

        expected = run("cpu")
        with pretend_cuda(Witness()) as witness:
            found = run("cuda")

        assert writes <= {path.parts[0] for path, table in expected.items() if len(table)}
        # A record that fails is only noted, so this table comes first: it says why another is missing.
        for path in sorted(expected.keys() & found.keys(), key=lambda path: path.name != "records.csv"):
            pd.testing.assert_frame_equal(found[path], expected[path], check_exact=True, obj=str(path))
        assert found.keys() == expected.keys()
        assert computes <= witness.modules, f"Not on the GPU: {sorted(computes - witness.modules)}"

    return compare


@pytest.fixture(scope="module")
def waveforms(tmp_path_factory):
    folder = tmp_path_factory.mktemp("waveforms")
    simulate_cohort(folder, patients=2, hours=0.1)
    return folder


@pytest.fixture(scope="module")
def vitals(tmp_path_factory):
    path = tmp_path_factory.mktemp("vitals") / "vitals.csv"
    made_up.ward(records=6, minutes=300).drop(columns="subject").to_csv(path, index=False)
    return path


DETECTORS = {
    "hilbert": "annotations=true plot.start_s=5 plot.duration_s=2 plot.record=sim000",
    "mht": "trends.step_s=1 beats.pulse_detector=mht",
    "pan_tompkins": "beats.map_from=formula",
}


@pytest.mark.parametrize("detector", DETECTORS)
def test_extract(check, waveforms, detector):
    keys = f"beats.detector={detector} {DETECTORS[detector]}"
    computes = {f"beats.qrs.{detector}", "beats.pulses.detector", "beats.fusion.fuse"}
    check("extract", waveforms, keys, writes=EXTRACTED, computes=computes)


def test_extract_of_real_records(check, data):
    root, computes = data / "mimic-samples/s25047", {"beats.qrs.learned.judge", "beats.fusion.fuse"}
    check("extract", root, "data.hold_min=5", writes=EXTRACTED, computes=computes)


#: Keys, the modules that fit on the GPU, and the one that applies the saved model there. Each selection goes
#: with one of the models, as a command of its own would cost seconds.
TRAININGS = {
    "mlp, forward": (
        f"{MLP} {FEW_COLUMNS} pca=2 trainer.shifts_mmhg=[-4] "
        "selection=forward selection.kernel=linear selection.max_columns=2 selection.max_cases=8",
        {"models.networks.ensembles", "models.preparation", "ops.logistic", "ops.leave_one_out"},
        "models.mlp",
    ),
    "exact svm, genetic": (
        f"model=svm {FEW_COLUMNS} "
        "selection=genetic selection.population=6 selection.generations=2 selection.max_cases=8",
        {"ops.smo.solver", "ops.leave_one_out"},
        "models.svm",
    ),
    "nystrom svm, exhaustive": (
        f"model=svm model.max_exact=8 model.landmarks=8 {FEW_COLUMNS} "
        "selection=exhaustive selection.max_columns=2 selection.max_cases=8",
        {"ops.hinge", "ops.leave_one_out"},
        "models.svm",
    ),
    "fuzzy": (
        "model=fuzzy model.steps=1 model.folds=2 model.rows=128 "
        "features=[jalali,series] features.jalali.window_min=45 features.series.window_min=45",
        {"models.fuzzy.anfis"},
        "models.fuzzy.scorer",
    ),
    "shock network": (
        "model=shock_network model.steps=3 model.members=2 features=[ghaffari]",
        {"models.shock_network.risk_map"},
        "models.shock_network.network",
    ),
}


@pytest.mark.parametrize("name", TRAININGS)
def test_train_and_evaluate(check, vitals, tmp_path, name):
    keys, fitting, applying = TRAININGS[name]
    check("train", vitals, f"{QUICK} {keys}", writes=SCORED, computes=fitting | {applying})
    check(
        "evaluate", vitals, f"run={tmp_path / 'train/cuda'} report=false", writes=SCORED, computes={applying}
    )


def test_predict_with_its_report(check, vitals):
    check(
        "predict",
        vitals,
        "run=pretrained",
        writes=SCORED | {"alarms.csv"},
        computes={"models.outlook.network"},
    )


def test_train_the_baseline_with_every_feature_set(check, tmp_path):
    simulate_cohort(tmp_path / "records", patients=2, hours=1.1)
    cases = [
        {"record": record, "t0_s": t0_s, "label": label, "age": 70}
        for record in ("sim000", "sim001")
        for label, t0_s in enumerate([3600, 3900])
    ]
    pd.DataFrame(cases).to_csv(tmp_path / "cases.csv", index=False)
    short = ("chaos", "jalali", "janghorbani", "series")
    keys = (
        f"{QUICK} data.cases={tmp_path / 'cases.csv'} model=baseline features=[{','.join(FEATURE_SETS)}] "
        + "".join(f"features.{name}.window_min=60 " for name in short)
        + "features.chaos.step_s=10 features.moridani.intervals=600 features.moridani.max_dim=4 "
        "features.janghorbani_chaos.window_min=15 features.janghorbani_chaos.max_dim=4 "
        # This puts each column's means into a table, whether or not a model would lean on it.
        "paired_tests=true"
    )
    computes = {f"features.{name}" for name in FEATURE_SETS} | {"ops.pairs.measures"}
    check("train", tmp_path / "records", keys, writes=SCORED | {"paired_tests.csv"}, computes=computes)


def plant(monkeypatch, module, name, fault):
    """Pass a function's result through `fault`, which is harmless on the CPU."""
    sound = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *args, **kwargs: fault(sound(*args, **kwargs)))


def cpu_constant(x):
    return x * torch.ones(x.shape[-1], dtype=x.dtype)


def through_numpy(x):
    return torch.from_numpy(x.numpy()).to(x.device)


@pytest.mark.parametrize(
    ("module", "name", "fault", "error", "message"),
    [
        (ensembles, "cross_entropy", cpu_constant, RuntimeError, "found cuda:0 and cpu"),
        (ema, "exponential_means", through_numpy, TypeError, "can't convert cuda:0"),
    ],
    ids=["cpu constant", "numpy"],
)
def test_a_fault_in_training_fails_the_check(
    check, vitals, tmp_path, monkeypatch, module, name, fault, error, message
):
    plant(monkeypatch, module, name, fault)
    with pytest.raises(error, match=message):
        check("train", vitals, f"{QUICK} {MLP} {FEW_COLUMNS}", writes=SCORED, computes={"models.mlp"})
    assert (tmp_path / "train/cpu/predictions.csv").exists()


def test_a_fault_that_extraction_swallows_fails_the_check(check, waveforms, vitals, tmp_path, monkeypatch):
    # Vitals need no detector. They keep the command from stopping for want of a usable record.
    root = shutil.copytree(waveforms, tmp_path / "records")
    shutil.copy(vitals, root)
    plant(monkeypatch, mht, "band_pass", cpu_constant)
    with pytest.raises(AssertionError, match=r"records\.csv.* are different"):
        check("extract", root, "beats.detector=mht", writes=EXTRACTED, computes={"beats.qrs.mht"})
    log = pd.read_csv(tmp_path / "extract/cuda/records.csv", index_col="record")
    assert "found cuda:0 and cpu" in log.loc["sim000", "reason"]


def test_work_that_stays_on_the_cpu_fails_the_check(check, waveforms, monkeypatch):
    monkeypatch.setattr(mht, "band_pass", lambda x, *args: filters.band_pass(x.cpu(), *args).to(x.device))
    with pytest.raises(AssertionError, match=r"Not on the GPU: \['ops\.filters'\]"):
        check("extract", waveforms, "beats.detector=mht", writes=EXTRACTED, computes={"ops.filters"})


def test_the_pretend_gpu_leaves_no_trace(hypo, vitals, tmp_path):
    def state():
        patched = (
            torch.Generator,
            torch.empty,
            dispatch._load,
            [getattr(torch.cuda, name) for name in CUDA_ANSWERS],
        )
        kernels = sys.modules.get("hypo_torch.ops.pairs.triton_kernels")
        return patched, kernels, dict(os.environ), torch._C._len_torch_function_stack()

    with pretend_cuda():  # The first use imports libraries, which may set variables of their own.
        pass
    before = state()
    with pretend_cuda():
        hypo(
            "train",
            f"data.root={vitals}",
            *f"{QUICK} {MLP} {FEW_COLUMNS}".split(),
            "device=cuda",
            f"out={tmp_path / 'run'}",
            f"cache={tmp_path / 'cache'}",
        )
        assert dispatch.kernels_for(reference, GPU).__name__.endswith("triton_kernels")
    assert state() == before
    # This also sees whatever the tests above left in a cache.
    gc.collect()
    tensors = [thing for thing in gc.get_objects() if type(thing) in (torch.Tensor, torch.nn.Parameter)]
    assert not any(map(on_gpu, tensors))
