"""``hypo download``: chosen records of a PhysioNet database."""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from hypo_torch import progress
from hypo_torch.errors import HypoError
from hypo_torch.records.download.fetch import Outcome, RecordFetcher, is_edf
from hypo_torch.records.download.listing import Choice, choose_records
from hypo_torch.records.download.mirror import Mirror
from hypo_torch.records.download.traffic import Traffic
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
    connections: int


def download(settings: DownloadSettings) -> None:
    traffic = Traffic(settings.connections)
    client = Client(traffic, settings.timeout_s, settings.retries, settings.backoff_s)
    mirror = Mirror(client, settings.url, settings.database, settings.out, recheck=settings.recheck)

    with client.session, _threads(traffic) as for_files, _threads(traffic) as for_records:
        records, failures = choose_records(mirror, settings.choice, for_files, progress.track)
        if records and settings.checksums:
            _load_checksums(mirror)
        fetcher = RecordFetcher(mirror, for_files, settings.annotators, settings.headers_only, progress.track)
        outcomes = _fetch_all(fetcher, records, for_records)

    absent: Counter[str] = Counter()
    for record, outcome in zip(records, outcomes, strict=True):
        absent.update(outcome.absent_annotators)
        if outcome.problems:
            failures[record] = "\n".join(sorted(outcome.problems))
    if traffic.limit < traffic.most:
        progress.say(f"The server was overloaded, so {traffic.most} connections were cut to {traffic.limit}.")
    if settings.headers_only and any(map(is_edf, records)):
        progress.say("An EDF file has no header apart from its signals, so headers_only fetches none.")
    for annotator, count in absent.items():
        progress.say(f"No .{annotator} file for {count} of {len(records)} records.")
    whole = sum(record not in failures for record in records)
    progress.say(
        f"{whole} of {len(records)} records are in {settings.out}. "
        f"Fetched {mirror.fetched_files} files, {client.received_bytes / 1e6:.1f} MB."
    )
    for name, reason in sorted(failures.items()):
        progress.say(f"Failed: {name}\n  " + reason.replace("\n", "\n  "))
    if failures:
        raise HypoError(
            f"{len(failures)} failed, as listed above.\nThe same command fetches what is missing."
        )
    if not records:
        raise HypoError(f"{mirror.url}: lists no records.\nCheck the database's name and version.")


@contextmanager
def _threads(traffic: Traffic) -> Iterator[Executor]:
    """A pool whose work ends with the block, so that Ctrl-C or a full disk waits for no long file."""
    pool = ThreadPoolExecutor(traffic.most)
    try:
        yield pool
    finally:
        traffic.stop()
        pool.shutdown(cancel_futures=True)


def _fetch_all(fetcher: RecordFetcher, records: list[str], pool: Executor) -> list[Outcome]:
    with progress.counting("Downloading records", len(records)) as advance:
        fetches = [pool.submit(fetcher.fetch, record) for record in records]
        for fetch in as_completed(fetches):
            fetch.result()  # A full disk stops everything now, not when this record's turn comes.
            advance()
    return [fetch.result() for fetch in fetches]


def _load_checksums(mirror: Mirror) -> None:
    progress.say("Reading SHA256SUMS.txt, which can be large. checksums=false does without it.")
    if not mirror.use_checksums():
        progress.say("The database has no SHA256SUMS.txt, so only sizes are checked.")
