"""Files over HTTP, through stalls and dropped connections.

A stall, a dropped connection and status 408, 429 or 5xx are retried from the last byte kept, or from the
start if the server ignores ``Range``. Status 429 or a time-out halves the connections, and until one is left
uses up no retry. ``Retry-After`` is kept to, up to a minute, and each calm minute brings a connection back.

A file is ``.NAME.part`` until it is whole. With a wrong checksum or too many bytes, it is fetched again.
Sizes are those that the server announces, so a file that was published too short arrives as it is. A missing
file fails its record, unless it holds numerics or annotations that ``SHA256SUMS.txt`` does not list. A full
disk stops the command, and nothing is ever written outside ``out``.
"""

import hashlib
import re
import threading
from http import HTTPStatus
from pathlib import Path

import requests
import urllib3
from requests.adapters import HTTPAdapter

from hypo_torch.errors import HypoError
from hypo_torch.records.download.traffic import Traffic

_CHUNK_BYTES = 1 << 16
_LONGEST_WAIT_S = 60.0
_STALLS = (requests.Timeout, urllib3.exceptions.TimeoutError)
_CONTENT_RANGE = re.compile(r"bytes (?:(?P<first>\d+)-\d+|\*)/(?P<size>\d+)")


class NotFoundError(HypoError):
    """The server has no such file."""


class UnavailableError(HypoError):
    """The server refuses or does not answer, so the next file would fare no better."""


class _RetryError(Exception):
    """Another try may go well."""


class _DamagedError(_RetryError):
    """The bytes that came are not the file's."""


class _TooManyError(_RetryError):
    """The server asks for fewer requests, and perhaps for a pause."""

    def __init__(self, pause_s: float) -> None:
        super().__init__("the server answers 429")
        self.pause_s = pause_s


class Client:
    """Fetches files for any number of threads, over as many connections as ``traffic`` allows.

    Attributes:
        timeout_s: How long the server may stay silent.
        retries: Further tries after a failure. A try that gets further than any before starts the count anew.
        backoff_s: The wait before the first retry. It doubles with each, up to a minute.
    """

    def __init__(self, traffic: Traffic, timeout_s: float, retries: int, backoff_s: float) -> None:
        self.traffic, self.timeout_s, self.retries, self.backoff_s = traffic, timeout_s, retries, backoff_s
        self.received_bytes = 0
        self._counting = threading.Lock()
        self.session = requests.Session()
        for scheme in ("http://", "https://"):
            self.session.mount(scheme, HTTPAdapter(pool_maxsize=traffic.most))

    def fetch(self, url: str, part: Path, sha256: str | None) -> None:
        """Make ``part`` the whole file, going on from what it holds. Errors of the disk pass through."""
        failures, furthest = 0, _size(part)
        while True:
            with self.traffic.turn() as limit:
                error = self._try(url, part, sha256)
                if error is None:
                    self.traffic.went_well()
                    return
                if overloaded := isinstance(error, (_TooManyError, *_STALLS)):
                    self.traffic.overloaded(limit)
            if _size(part) > furthest:
                failures, furthest = 0, _size(part)
            # While we can still ask for less, an overload may be our own doing, and costs the file no try.
            counts = not (overloaded and limit > 1)
            if counts and failures >= self.retries:
                kind = HypoError if isinstance(error, _DamagedError) else UnavailableError
                raise kind(f"{url}: {_cause(error)}.\nRun the same command again later.") from error
            asked_s = error.pause_s if isinstance(error, _TooManyError) else 0
            self.traffic.pause(min(max(self.backoff_s * 2**failures, asked_s), _LONGEST_WAIT_S))
            failures += counts

    def _try(self, url: str, part: Path, sha256: str | None) -> Exception | None:
        """What went wrong, if another try may mend it."""
        try:
            self._receive(url, part)
            if sha256 and sha256_of(part) != sha256:
                raise _DamagedError("its checksum is not the one in SHA256SUMS.txt")
        except (_RetryError, requests.RequestException, urllib3.exceptions.HTTPError) as error:
            if isinstance(error, _DamagedError):
                part.unlink(missing_ok=True)
            return error
        return None

    def _receive(self, url: str, part: Path) -> None:
        held = _size(part)
        # Ranges and sizes count the bytes as sent, so those must be the file's own.
        headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={held}-"} if held else {})
        with self.session.get(url, headers=headers, stream=True, timeout=self.timeout_s) as response:
            _check_status(url, response)
            first, size = _extent(response, held)
            if response.status_code != HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                part.parent.mkdir(parents=True, exist_ok=True)
                with part.open("ab" if first else "wb") as file:
                    for chunk in response.raw.stream(_CHUNK_BYTES, decode_content=False):
                        file.write(chunk)
                        with self._counting:
                            self.received_bytes += len(chunk)
                        self.traffic.check()
        if size is not None and _size(part) != size:
            kind = _DamagedError if _size(part) > size else _RetryError
            raise kind(f"{_size(part)} bytes came instead of {size}")


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _size(part: Path) -> int:
    return part.stat().st_size if part.exists() else 0


def _check_status(url: str, response: requests.Response) -> None:
    status = response.status_code
    wants_login = response.history and "text/html" in response.headers.get("Content-Type", "")
    if status in (200, 206, 416) and not wants_login:
        return
    _ = response.content  # Unread, it would cost us the connection.
    if status in (404, 410):
        raise NotFoundError(f"{url}: not on the server.")
    if status == 429:
        pause_s = response.headers.get("Retry-After", "")
        raise _TooManyError(float(pause_s) if pause_s.isdecimal() else 0)
    if status >= 500 or status == 408:
        raise _RetryError(f"the server answers {status}")
    if status in (401, 403) or wants_login:
        raise UnavailableError(
            f"{url}: access is refused.\n"
            "A credentialed database needs PhysioNet's own tools: see Files on the database's page."
        )
    raise UnavailableError(f"{url}: the server answers {status}.\nCheck url and database.")


def _extent(response: requests.Response, held: int) -> tuple[int, int | None]:
    """Where in the file the body starts, and the file's size if the server gives it."""
    if response.status_code == HTTPStatus.OK:  # Also the answer of a server that ignores Range.
        length = response.headers.get("Content-Length", "")
        return 0, int(length) if length.isdecimal() else None
    match = _CONTENT_RANGE.fullmatch(response.headers.get("Content-Range", ""))
    if not match or int(match["first"] or held) != held:
        raise _DamagedError("the server sends another range than the one asked for")
    return held, int(match["size"])


def _cause(error: Exception) -> str:
    if isinstance(error, _RetryError):
        return str(error)
    if isinstance(error, _STALLS):
        return "the server stalls"
    if isinstance(error, requests.exceptions.SSLError):
        return "no secure connection can be made"
    return "the connection fails or is dropped"
