"""Eight connections against one, from a throttled server on loopback: ``python -m benchmarks.download``.

The server gives each connection 50 KB/s, and answers after 50 ms. Times are by the wall clock, from the first
list to the last file, with checksums.
"""

import hashlib
import os
import tempfile
import time
from pathlib import Path

from hypo_torch import progress
from hypo_torch.config.commands import run_command
from hypo_torch.config.compose import compose
from tests.physionet import DATABASE, Handler, serve

BYTES_PER_S, DELAY_S = 50_000, 0.05
SEGMENTS, SEGMENT_BYTES = 48, 100_000
_PACKET_BYTES = 5_000


class Throttled(Handler):
    def answer(self, status: int, body: bytes, fault: None = None, **headers: object) -> None:
        time.sleep(DELAY_S)
        super().answer(status, b"", Content_Length=len(body), **headers)
        for start in range(0, len(body), _PACKET_BYTES):
            packet = body[start : start + _PACKET_BYTES]
            time.sleep(len(packet) / BYTES_PER_S)
            self.wfile.write(packet)


def database(records: int) -> dict[str, bytes]:
    """The segments, dealt evenly to this many records."""
    frames, names = SEGMENT_BYTES // 2, [f"r{number}" for number in range(records)]
    files = {"RECORDS": "\n".join(names).encode()}
    for name in names:
        segments = [f"{name}_{number}" for number in range(SEGMENTS // records)]
        lines = [
            f"{name}/{len(segments)} 1 125 {frames * len(segments)}",
            *(f"{own} {frames}" for own in segments),
        ]
        files[f"{name}.hea"] = "\n".join(lines).encode()
        for own in segments:
            files[f"{own}.hea"] = f"{own} 1 125 {frames}\n{own}.dat 16 100/mV 16 0 0 0 0 II\n".encode()
            files[f"{own}.dat"] = os.urandom(SEGMENT_BYTES)
    sums = "".join(f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in files.items())
    return files | {"SHA256SUMS.txt": sums.encode()}


def kb_per_s(files: dict[str, bytes], connections: int) -> float:
    with serve(Throttled) as server, tempfile.TemporaryDirectory() as out, progress.muted():
        server.files = files
        own = {"url": server.url, "database": DATABASE, "out": out, "connections": connections}
        keys = compose("download") | own
        start = time.perf_counter()
        run_command("download", keys)
        seconds = time.perf_counter() - start
        assert all((Path(out) / name).read_bytes() == content for name, content in files.items())
    return sum(map(len, files.values())) / seconds / 1000


def main() -> None:
    os.environ["NO_PROXY"] = os.environ["no_proxy"] = "127.0.0.1"
    print("| Records | One connection, KB/s | Eight, KB/s | Speed-up |\n|---|---|---|---|")
    for records in (24, 1):
        one, eight = (kb_per_s(database(records), connections) for connections in (1, 8))
        print(
            f"| {records} of {SEGMENTS // records} segments | {one:.0f} | {eight:.0f} | {eight / one:.1f} |"
        )


if __name__ == "__main__":
    main()
