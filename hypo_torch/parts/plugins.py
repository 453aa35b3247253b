"""Users' own parts: those registered in this process, and those that installed packages offer."""

from functools import cache
from importlib.metadata import entry_points
from typing import Any

from hypo_torch.errors import first_line

GROUP = "hypo_torch.plugins"

#: The classes that ``register`` has added, by kind and name.
ADDED: dict[str, dict[str, Any]] = {"features": {}, "model": {}, "task": {}}


@cache
def load_plugins() -> tuple[str, ...]:
    """Import the installed plugins, which register their parts. Returns a sentence for each that fails."""
    failures = []
    for plugin in entry_points(group=GROUP):
        try:
            plugin.load()
        except (Exception, SystemExit) as error:  # Importing runs someone else's code.
            cause = first_line(error)
            failures.append(
                f"The plugin {plugin.name} ({plugin.value}) does not load: {type(error).__name__}: {cause}."
            )
    return tuple(failures)
