"""``hypo cache``: the cache's size by kind, and its pruning. It imports no torch."""

import os
import time
from collections.abc import Mapping, Sequence
from typing import Any

from hypo_torch import progress
from hypo_torch.cli import console
from hypo_torch.config.compose import unknown_key
from hypo_torch.config.key_types import check_types
from hypo_torch.errors import HypoError
from hypo_torch.runs.cache.contents import Item, cache_folder
from hypo_torch.runs.cache.pruning import DAY_S, Limits, Pruned, prune


def show_cache(keys: Mapping[str, Any]) -> None:
    check_types(keys)
    folder = cache_folder(keys.get("cache"))
    for key in keys.keys() - {"cache", "max_gb", "max_days"}:  # Hydra lets +KEY add any.
        raise unknown_key(key, "cache")
    limits = Limits(keys.get("max_gb"), keys.get("max_days"))
    if os.path.lexists(folder) and not (folder.is_dir() and os.access(folder, os.R_OK | os.X_OK)):
        raise HypoError(f"{folder}: is no folder that you can read.\nSet cache to the cache's folder.")
    result = prune(folder, limits)
    if not result.kept and not result.removed:
        progress.say(f"{folder}: holds nothing that hypo has cached.")
        return
    _show(f"The cache in {folder}", result, pruned=limits != Limits())
    if result.spared:
        progress.say(f"Running jobs use {_size(result.spared)} beyond the limit. Prune again once they end.")
    if result.failed:
        first = result.failed[0]
        raise HypoError(
            f"{first.filename}: cannot be removed: {first.strerror} (1 of {len(result.failed)} such).\n"
            "Check the folder's permissions, or prune as the user who made them."
        )


def _show(title: str, result: Pruned, *, pruned: bool) -> None:
    header = ["kind", "entries", "size", "longest unused", *["removed"] * pruned]
    rows = []
    for kind in [*sorted({item.kind for item in result.kept + result.removed}), None]:
        kept, removed = ([i for i in own if kind in (i.kind, None)] for own in (result.kept, result.removed))
        unused = f"{max(0, time.time() - min(i.used_s for i in kept)) / DAY_S:.1f} days" if kept else "-"
        rows.append([kind or "all", f"{len(kept):,}", _size(kept), unused, *[_size(removed)] * pruned])
    console.show_table(title, header, rows)


def _size(items: Sequence[Item]) -> str:
    size = sum(item.size_bytes for item in items)
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= scale:
            return f"{size / scale:.1f} {unit}"
    return f"{size} B"
