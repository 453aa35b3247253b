"""The keys of ``hypo download`` to its settings."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hypo_torch.errors import require
from hypo_torch.records.download.listing import Choice
from hypo_torch.records.download.mirror import is_plain
from hypo_torch.runs.download import DownloadSettings


def download_settings(keys: Mapping[str, Any]) -> DownloadSettings:
    switches = {key: keys[key] for key in ("headers_only", "checksums", "recheck")}
    for key, value in switches.items():
        require(isinstance(value, bool), key, "true or false")
    require(keys["checksums"] or not keys["recheck"], "checksums", "true for recheck")
    choice, annotators = _choice(keys), _names(keys, "annotators")
    require(all(re.fullmatch(r"[-\w]+", name) for name in annotators), "annotators", "endings such as atr")

    timeout_s, retries, backoff_s = keys["timeout_s"], keys["retries"], keys["backoff_s"]
    require(type(timeout_s) in (int, float) and 0 < timeout_s < math.inf, "timeout_s", "a number above 0")
    require(type(retries) is int and 0 <= retries <= 1000, "retries", "a whole number from 0 to 1000")
    require(type(backoff_s) in (int, float) and backoff_s >= 0, "backoff_s", "a number from 0")
    connections = keys["connections"]
    require(type(connections) is int and 1 <= connections <= 64, "connections", "a whole number from 1 to 64")

    database, url = str(keys["database"]).rstrip("/"), str(keys["url"])
    require("/" in database and is_plain(database), "database", "a name and version, such as mitdb/1.0.0")
    require(re.fullmatch(r"https?://[^\s/?#]+[^\s?#]*", url), "url", "an http or https address")
    out = Path(str(keys["out"])).expanduser()
    require(keys["out"] and not out.is_file(), "out", "a folder")
    return DownloadSettings(
        database,
        out,
        url,
        choice,
        annotators,
        **switches,
        timeout_s=timeout_s,
        retries=retries,
        backoff_s=backoff_s,
        connections=connections,
    )


def _choice(keys: Mapping[str, Any]) -> Choice:
    limit, subjects = keys["limit"], _names(keys, "subjects")
    require(limit is None or (type(limit) is int and limit > 0), "limit", "a whole number from 1")
    require(all(re.fullmatch(r"[ps]?\d+", name) for name in subjects), "subjects", "like 20 or p000020")
    return Choice(_names(keys, "records"), frozenset(int(name.lstrip("ps")) for name in subjects), limit)


def _names(keys: Mapping[str, Any], key: str) -> tuple[str, ...]:
    """One name or a list of them. Hydra reads a name such as 100 as a number."""
    value = [] if keys[key] is None else keys[key]
    names = value if isinstance(value, list) else [value]
    require(all(type(name) in (str, int) for name in names), key, "a name or a list of names")
    return tuple(map(str, names))
