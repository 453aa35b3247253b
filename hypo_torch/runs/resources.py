"""The keys that say where a command runs: its device and its cache folder."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch

from hypo_torch.errors import HypoError, require


def choose_device(name: str) -> str:
    require(name in ("auto", "cpu", "cuda"), "device", "auto, cpu or cuda")
    if name == "cuda" and not torch.cuda.is_available():
        raise HypoError(
            f"device=cuda, but torch {torch.__version__} finds no GPU.\n"
            "Use device=cpu, or check the driver and that torch was built with CUDA."
        )
    return "cuda" if name != "cpu" and torch.cuda.is_available() else "cpu"


def cache_folder(config: Mapping[str, Any]) -> Path:
    if config["cache"]:
        return Path(str(config["cache"])).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hypo_torch"
