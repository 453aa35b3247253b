"""Speed of the feature functions beside their peers: ``python -m benchmarks.features [device=cuda]``."""

import importlib
import sys

from benchmarks.table import show
from hypo_torch.errors import HypoError
from hypo_torch.runs.resources import choose_device

PARTS = ("pairs", "fractal", "hrv", "ppf", "cases")


def main(arguments: list[str]) -> None:
    settings = {"device": "cpu", "only": ",".join(PARTS)} | dict(
        word.partition("=")[::2] for word in arguments
    )
    parts = settings["only"].split(",")
    if len(settings) > 2 or not set(parts) <= set(PARTS):
        raise SystemExit(f"Usage: python -m benchmarks.features [device=cuda] [only={','.join(PARTS)}]")
    try:
        device = choose_device(settings["device"])
    except HypoError as error:
        raise SystemExit(str(error)) from None
    rows = [row for part in parts for row in importlib.import_module(f"benchmarks.{part}").rows(device)]
    show(rows, f"Ours on {device}; one CPU thread each. The values were checked to agree before timing.")


if __name__ == "__main__":
    main(sys.argv[1:])
