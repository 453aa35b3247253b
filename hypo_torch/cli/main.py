"""The ``hypo`` command. It imports nothing heavy until there is work to do."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version

from hypo_torch.errors import HypoError, is_sigterm
from hypo_torch.text import printable

COMMANDS = ("download", "extract", "train", "evaluate", "predict", "cache", "doctor")

HELP = """\
Early warning of acute hypotension from ICU waveforms and vitals. For research: not a medical device.

Usage: hypo COMMAND [KEY=VALUE ...]

Commands:
  download  Fetch chosen records of a PhysioNet database.
  extract   Write each record's beats and trends.
  train     Cross-validate a model by patient beside the MAP baseline, and save it.
  evaluate  Score a saved model on other labelled records.
  predict   Write risk over time and alarms, with a saved model or the pretrained one.
  cache     Show the cache's size by kind, and prune it to a size or an age.
  doctor    Show versions and devices, and check and time each kernel.

Examples:
  hypo train                                       # on a simulated cohort
  hypo train data.root=records out=runs/first
  hypo train data.root=records data.cases=cases.csv model=mlp
  hypo train -m model=svm,mlp out=runs/sweep       # a sweep
  hypo predict run=pretrained data.root=vitals.csv
  hypo predict run=pretrained task=ioh data.root=operations.csv
  hypo evaluate run=runs/first data.root=others
  hypo extract data.root=records out=extracted
  hypo download database=mimic3wdb-matched/1.0 limit=10 out=records
  hypo cache max_gb=50

hypo COMMAND --help lists every key of that command.
"""


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Searching torch's million objects for garbage would take a third of the time to start and to end."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@_collecting_seldom()
def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    command, *rest = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if command in ("-h", "--help", "help"):
        print(HELP, end="")
        return 0
    if command == "--version":
        print(version("hypo-torch"))
        return 0
    try:
        if command not in COMMANDS:
            raise HypoError(f"{command!r} is not a command.\nChoose one of {', '.join(COMMANDS)}.")
        from hypo_torch.cli.launch import launch

        launch(command, rest)
    except HypoError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        return 1
    except BrokenPipeError:  # Whoever read our output, such as head, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return 130
    except SystemExit as stop:
        if not is_sigterm(stop):
            raise
        print("Stopped.", file=sys.stderr)
        return 143
    return 0
