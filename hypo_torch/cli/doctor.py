"""``hypo doctor``: what is installed, and whether each kernel is right on this machine's device.

Each kernel runs in float32 on simulated input, against the same call in float64 on the CPU with nothing
fused. Beats are also held against the simulator's, and SVMs against scikit-learn's. A fused kernel that does
not load fails, and any failure makes the status 1. It times one call after compiling, and writes no file.
"""

import platform
from collections.abc import Mapping
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import torch

from hypo_torch import progress
from hypo_torch.cli import console
from hypo_torch.cli.kernel_checks import all_checks
from hypo_torch.config.key_types import check_types
from hypo_torch.errors import HypoError
from hypo_torch.parts.plugins import ADDED
from hypo_torch.runs.cache.contents import cache_folder
from hypo_torch.runs.resources import choose_device

_PACKAGES = (
    "hypo-torch",
    "torch",
    "torchaudio",
    "triton",
    "numba",
    "lightning",
    "hydra-core",
    "hydra-joblib-launcher",
    "hydra-submitit-launcher",
    "hydra-optuna-sweeper",
    "wfdb",
)


def doctor(keys: Mapping[str, Any]) -> None:
    check_types(keys)
    # This comes first, as it is what explains a device that cannot be found.
    console.show_table("This machine", ["part", "found"], _machine(cache_folder(keys["cache"])).items())
    device = choose_device(keys["device"])

    checks, rows, failures = all_checks(), [], []
    for check in progress.track(checks, "Checking kernels", len(checks)):
        try:
            difference, seconds = check.run(device)
            measured = [f"{difference:.1e}", f"{1000 * seconds:.1f}"]
            cause = "" if difference <= check.tolerance else f"It is off by {difference:.3g}."
        except Exception as error:  # Compilers and drivers fail with errors of every type.
            measured, cause = ["-", "-"], f"{type(error).__name__}: {error}"
        rows.append([check.name, "FAILED" if cause else "ok", f"{check.tolerance:.0e}", *measured])
        if cause:
            failures.append(f"{check.name}: {cause}")
    title = f"Kernels on {device} against the CPU reference, on simulated input"
    console.show_table(title, ["kernel", "result", "allowed", "difference", "ms"], rows)
    if failures:
        remedy = "Check the versions above, and include this output in a bug report."
        raise HypoError("\n".join([f"{len(failures)} of {len(checks)} checks failed.", *failures, remedy]))


def _machine(cache: Path) -> dict[str, str]:
    found = {"Python": platform.python_version()} | {name: _version(name) for name in _PACKAGES}
    found["CUDA"] = torch.version.cuda or "not in this build of torch"
    found["cpu"] = f"{platform.machine()}, threads: {torch.get_num_threads()}"
    gpus = range(torch.cuda.device_count() if torch.cuda.is_available() else 0)
    for index in gpus:
        gpu = torch.cuda.get_device_properties(index)
        found[f"cuda:{index}"] = f"{gpu.name}, sm_{gpu.major}{gpu.minor}, {gpu.total_memory / 2**30:.0f} GiB"
    if not gpus:
        found["GPU"] = "none"
    added = [f"{kind}={name}" for kind, parts in ADDED.items() for name in parts]
    return found | {"cache": str(cache), "parts from plugins": ", ".join(added) or "none"}


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"
