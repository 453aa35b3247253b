"""``hypo download``: chosen records of a PhysioNet database."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from hypo_torch import progress
from hypo_torch.errors import HypoError
from hypo_torch.records.download.fetch import RecordFetcher
from hypo_torch.records.download.listing import Choice, choose_records
from hypo_torch.records.download.mirror import Mirror
from hypo_torch.records.download.transfer import Client


@dataclass(frozen=True)
class DownloadSettings:
    """``conf/download.yaml`` describes each setting. ``choice`` holds those that pick records."""

    database: str
    out: Path
    url: str
    choice: Choice
    annotators: tuple[str, ...]
    headers_only: bool
    checksums: bool
    recheck: bool
    timeout_s: float
    retries: int
    backoff_s: float


def download(settings: DownloadSettings) -> None:
    client = Client(settings.timeout_s, settings.retries, settings.backoff_s)
    mirror = Mirror(client, settings.url, settings.database, settings.out, recheck=settings.recheck)

    with client.session:
        records, failures = choose_records(mirror, settings.choice, progress.track)
        if records and settings.checksums:
            _load_checksums(mirror)
        fetcher = RecordFetcher(mirror, settings.annotators, settings.headers_only, progress.track)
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
        f"{whole} of {len(records)} records are in {settings.out}. "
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
