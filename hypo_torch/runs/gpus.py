"""Jobs that run side by side on one machine take the GPU with the fewest of them."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import torch

from hypo_torch.files import writing
from hypo_torch.locks import is_held, lease, locked


@contextmanager
def least_busy_gpu(folder: Path) -> Iterator[None]:
    """Move this process to a GPU, and count it as busy for the block. The jobs keep count in ``folder``."""
    cards = torch.cuda.device_count() if torch.cuda.is_available() else 0
    if cards < 2:
        yield
        return
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "turn").touch()
    with ExitStack() as stack:
        with locked(folder / "turn"):
            jobs = [sum(is_held(path) is not False for path in folder.glob(f".*.{n}")) for n in range(cards)]
            # Among equals a worker stays where it is, as it leaves a context on each card that it has used.
            present = torch.cuda.current_device()
            card = min(range(cards), key=lambda card: (jobs[card], card != present))
            stack.enter_context(lease(folder, f".{card}"))
        torch.cuda.set_device(card)
        try:
            yield
        finally:
            with suppress(RuntimeError):  # After a fault, every call fails.
                torch.cuda.empty_cache()
