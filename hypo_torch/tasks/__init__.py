"""Episodes, cases and labels."""

from hypo_torch.tasks.ahe import Ahe
from hypo_torch.tasks.task import Task

#: Each task under the name that configs and saved models give it.
TASKS: dict[str, type[Task]] = {"ahe": Ahe}
