"""``hypo download``: chosen records of a PhysioNet database."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hypo_torch import progress
from hypo_torch.errors import HypoError, require
from hypo_torch.records.download.fetch import RecordFetcher
from hypo_torch.records.download.listing import Choice, choose_records
from hypo_torch.records.download.mirror import Mirror, is_plain
from hypo_torch.records.download.transfer import Client


def download(config: Mapping[str, Any]) -> None:
    for key in ("headers_only", "checksums", "recheck"):
        require(isinstance(config[key], bool), key, "true or false")
    require(config["checksums"] or not config["recheck"], "checksums", "true for recheck")
    choice, annotators, client = _choice(config), _names(config, "annotators"), _client(config)
    require(all(re.fullmatch(r"[-\w]+", name) for name in annotators), "annotators", "endings such as atr")
    mirror = _mirror(config, client)

    with client.session:
        records, failures = choose_records(mirror, choice, progress.track)
        if records and config["checksums"]:
            _load_checksums(mirror)
        fetcher = RecordFetcher(mirror, annotators, config["headers_only"], progress.track)
        absent: Counter[str] = Counter()
        for record in progress.track(records, "Downloading records", len(records)):
            outcome = fetcher.fetch(record)
            absent.update(outcome.absent_annotators)
            if outcome.problems:
                failures[record] = "\n".join(outcome.problems)

    for annotator, count in absent.items():
        progress.say(f"No .{annotator} file for {count} of {len(records)} records.")
    whole = sum(record not in failures for record in records)
    progress.say(
        f"{whole} of {len(records)} records are in {config['out']}. "
        f"Fetched {mirror.fetched_files} files, {client.received_bytes / 1e6:.1f} MB."
    )
    for name, reason in failures.items():
        progress.say(f"Failed: {name}\n  " + reason.replace("\n", "\n  "))
    if failures:
        raise HypoError(
            f"{len(failures)} failed, as listed above.\nThe same command fetches what is missing."
        )
    if not records:
        raise HypoError(f"{mirror.url}: lists no records.\nCheck the database's name and version.")


def _load_checksums(mirror: Mirror) -> None:
    progress.say("Reading SHA256SUMS.txt, which can be large. checksums=false does without it.")
    if not mirror.use_checksums():
        progress.say("The database has no SHA256SUMS.txt, so only sizes are checked.")


def _mirror(config: Mapping[str, Any], client: Client) -> Mirror:
    database, url = str(config["database"]).rstrip("/"), str(config["url"])
    require("/" in database and is_plain(database), "database", "a name and version, such as mitdb/1.0.0")
    require(re.fullmatch(r"https?://[^\s/?#]+[^\s?#]*", url), "url", "an http or https address")
    out = Path(str(config["out"])).expanduser()
    require(config["out"] and not out.is_file(), "out", "a folder")
    return Mirror(client, url, database, out, recheck=config["recheck"])


def _choice(config: Mapping[str, Any]) -> Choice:
    limit, subjects = config["limit"], _names(config, "subjects")
    require(limit is None or (type(limit) is int and limit > 0), "limit", "a whole number from 1")
    require(all(re.fullmatch(r"[ps]?\d+", name) for name in subjects), "subjects", "like 20 or p000020")
    return Choice(_names(config, "records"), frozenset(int(name.lstrip("ps")) for name in subjects), limit)


def _client(config: Mapping[str, Any]) -> Client:
    timeout_s, retries, backoff_s = config["timeout_s"], config["retries"], config["backoff_s"]
    require(type(timeout_s) in (int, float) and 0 < timeout_s < math.inf, "timeout_s", "a number above 0")
    require(type(retries) is int and 0 <= retries <= 1000, "retries", "a whole number from 0 to 1000")
    require(type(backoff_s) in (int, float) and backoff_s >= 0, "backoff_s", "a number from 0")
    return Client(timeout_s, retries, backoff_s)


def _names(config: Mapping[str, Any], key: str) -> tuple[str, ...]:
    """One name or a list of them. Hydra reads a name such as 100 as a number."""
    value = [] if config[key] is None else config[key]
    names = value if isinstance(value, list) else [value]
    require(all(type(name) in (str, int) for name in names), key, "a name or a list of names")
    return tuple(map(str, names))
