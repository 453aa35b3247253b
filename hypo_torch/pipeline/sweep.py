"""A multirun's jobs, and the one table that ranks them."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydra.core.hydra_config import HydraConfig
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf

from hypo_torch.errors import HypoError
from hypo_torch.files import write_atomically
from hypo_torch.pipeline import console

if TYPE_CHECKING:
    import pandas as pd

_SCORES = ("auroc", "auprc", "accuracy")


def run_job(command: Callable[[dict[str, Any]], object], config: dict[str, Any]) -> float | None:
    """Run one job in its own folder, unless it has finished before. Returns its AUROC for a sweeper."""
    hydra = HydraConfig.get()
    folder = Path(hydra.runtime.output_dir)
    config = config | {"out": str(folder)}
    label = " ".join(override for override in hydra.overrides.task if not override.startswith("out="))
    console.say(f"Job {hydra.job.num}: {label}")
    if (folder / "run.json").exists() and not config["overwrite"]:
        if OmegaConf.to_container(OmegaConf.load(folder / "config.yaml")) != config:
            raise HypoError(
                f"{folder}: holds another finished run.\nChoose another out, or add overwrite=true."
            )
        console.say("It has finished before.")
    else:
        job = {"format_version": 1, "overrides": list(hydra.overrides.task), "error": ""}
        try:
            command(config)
        except HypoError as error:
            job["error"] = str(error)
            raise
        finally:
            write_atomically(folder / "job.json", json.dumps(job, indent=1) + "\n")
            write_table(folder.parent)
    return _metrics(folder).get("model", {}).get("auroc")


def write_table(sweep: Path) -> "pd.DataFrame":
    """Write ``sweep.csv``: a row a job, the best AUROC first."""
    import pandas as pd

    from hypo_torch.pipeline.run_folder import write_csv

    jobs = {path.parent: json.loads(path.read_bytes()) for path in sorted(sweep.glob("*/job.json"))}
    shared = set.intersection(*(set(job["overrides"]) for job in jobs.values())) if len(jobs) > 1 else set()
    rows = []
    for folder, job in jobs.items():
        metrics = {} if job["error"] else _metrics(folder)
        settings = " ".join(override for override in job["overrides"] if override not in shared)
        rows.append(
            {"run": folder.name, "settings": settings}
            | {score: metrics.get("model", {}).get(score) for score in _SCORES}
            | {f"baseline_{score}": metrics.get("baseline", {}).get(score) for score in _SCORES}
            | {"simulated": metrics.get("simulated"), "error": job["error"]}
        )
    table = pd.DataFrame(rows).sort_values("auroc", ascending=False, kind="stable")
    write_csv(sweep / "sweep.csv", table)
    return table


class SweepTable(Callback):
    """Shows the table when all jobs have ended."""

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        sweep = Path(config.hydra.sweep.dir)
        table = write_table(sweep)
        shown = ["settings", "run", *_SCORES, "baseline_auroc"]
        data = " on simulated data" if table["simulated"].any() else ""
        console.show_table(
            f"{len(table)} runs{data}, in {sweep / 'sweep.csv'}", shown, table[shown].to_numpy()
        )


def _metrics(folder: Path) -> dict[str, Any]:
    path = folder / "metrics.json"
    return json.loads(path.read_bytes()) if path.exists() else {}
