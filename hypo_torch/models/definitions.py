"""The task that a user asks of a saved model, and whether the model can serve it."""

from dataclasses import replace
from typing import Any

from hypo_torch.errors import HypoError
from hypo_torch.models.forecaster import Forecaster
from hypo_torch.parts.building import Part, parameters_of
from hypo_torch.tasks import TASKS
from hypo_torch.tasks.hypotension import Hypotension

#: These choose the times that get a risk or a score. They leave the question as it is.
_OF_CASES = ("every_min", "history_min", "recent_min", "known_share")


def completed(asked: Part | None, own: Part) -> Part:
    """A task with no name is the model's ``own``, changed by the settings given. None is no setting."""
    given = {key: value for key, value in asked.settings.items() if value is not None} if asked else {}
    return (
        Part(asked.name, given)
        if asked and asked.name is not None
        else Part(own.name, {**own.settings, **given})
    )


def defining(task: object) -> dict[str, Any]:
    """The settings of a task that say what its label means."""
    names = parameters_of(type(task)).keys() - (_OF_CASES if isinstance(task, Hypotension) else ())
    return {name: getattr(task, name, None) for name in parameters_of(type(task)) if name in names}


def training_command(task: Part) -> str:
    usual = parameters_of(task.kind(TASKS, "task"))
    keys = [
        f"task.{name}={value}"
        for name, value in task.settings.items()
        if isinstance(value, int | float | str) and value != usual[name].default
    ]
    return " ".join(["hypo train", f"task={task.name}", *keys, "data.root=RECORDS"])


def asking(model: Forecaster, asked: Part | None, run: str) -> Forecaster:
    """A model of one definition, at the times that the asked task chooses. It refuses another definition."""
    own, task = model.settings.task, completed(asked, model.settings.task)
    if task == own:
        return model
    wanted, learnt = (defining(part.build(TASKS, "task")) for part in (task, own))
    if task.name == own.name and wanted == learnt:
        return replace(model, settings=replace(model.settings, task=task))
    differing = [f"task.{name}={value}" for name, value in learnt.items() if wanted.get(name) != value]
    purpose = ", ".join(differing) if task.name == own.name else f"task={own.name}"
    raise HypoError(
        f"{run}: it was trained for {purpose}, and answers no other question.\n"
        f"Leave the task out, use run=pretrained, or run: {training_command(task)}"
    )
