"""A server on loopback with PhysioNet's layout, simulated signals and faults to order."""

import gzip
import hashlib
import threading
from collections import defaultdict
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import numpy as np

DATABASE = "mimic/1.0"
FIRST = "p00/p000020/p000020-2183-04-28-17-47"
SECOND = "p00/p000033/p000033-2116-12-24-12-35"
FOURTH = "waves/p100/p10014354/81739927/81739927"
SIGNAL = "p00/p000020/3000020_0001.dat"
FRAMES = 150_000
SAMPLES = (np.arange(FRAMES) % 997).astype("<i2")


def database():
    """Two stays as in MIMIC-III and one as in MIMIC-IV, by path."""
    files = {"RECORDS": "p00/p000020/\np00/p000033/\nwaves/p100/p10014354/\n"}
    for record, number in ((FIRST, "3000020"), (SECOND, "3000033")):
        folder, name = record.rsplit("/", 1)
        segments = f"{number}_layout 0\n~ 125\n{number}_0001 {FRAMES}\n"
        stay = {
            "RECORDS": f"{number}_0001\n{number}_layout\n{name}\n{name}n\n",
            f"{name}.hea": f"{name}/3 1 125 {FRAMES + 125}\n{segments}",
            f"{number}_layout.hea": f"{number}_layout 1 125 0\n~ 0 100/mV 16 0 0 0 0 II\n",
            **_record(f"{number}_0001", f"{number}_0001.dat", 125, "100/mV", "II", SAMPLES),
            **_record(f"{name}n", f"{number}n.dat", 1, "1/mmHg", "ABPMean", np.full(1200, 80, "<i2")),
        }
        files |= {f"{folder}/{file}": content for file, content in stay.items()}
    files[f"{FIRST}.atr"] = b"\0\0"
    files["waves/p100/p10014354/RECORDS"] = "81739927/81739927\n"
    for file, content in _record("81739927", "81739927.dat", 125, "100/mV", "II", SAMPLES[:500]).items():
        files[f"waves/p100/p10014354/81739927/{file}"] = content
    files[f"{FOURTH}n.csv.gz"] = gzip.compress(b"time,ABPm [mmHg]\n0,80\n1024,81\n")
    files = {name: text.encode() if isinstance(text, str) else text for name, text in files.items()}
    sums = "".join(f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in files.items())
    return files | {"SHA256SUMS.txt": sums.encode()}


def _record(name, file, fs, gain, signal, samples):
    header = f"{name} 1 {fs} {len(samples)}\n{file} 16 {gain} 16 0 0 0 0 {signal}\n"
    return {f"{name}.hea": header, file: samples.tobytes()}


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        server, name = self.server, unquote(self.path).removeprefix(f"/files/{DATABASE}/")
        first = int(self.headers.get("Range", "bytes=0-")[6:-1])
        server.asked.append((name, first))
        fault = server.faults[name].pop(0) if server.faults[name] else None
        content = server.files.get(name)
        if fault == "login":
            self.answer(302, b"", Location="login.html")
        elif isinstance(fault, int) or content is None:
            self.answer(fault or 404, b"Sorry", **({"Retry_After": server.pause_s} if fault == 429 else {}))
        elif name == "login.html":
            self.answer(200, content, Content_Type="text/html")
        elif not first or server.ignores_range:
            self.answer(200, content, fault, **({"Content_Encoding": "gzip"} if name.endswith(".gz") else {}))
        elif first >= len(content):
            self.answer(416, b"Sorry", Content_Range=f"bytes */{len(content)}")
        else:
            first -= fault == "wrong range"
            self.answer(
                206, content[first:], fault, Content_Range=f"bytes {first}-{len(content) - 1}/{len(content)}"
            )

    def answer(self, status, body, fault=None, **headers):
        self.send_response(status)
        for key, value in {"Content_Length": len(body), **headers}.items():
            self.send_header(key.replace("_", "-"), str(value))
        self.end_headers()
        if fault in ("drop", "stall"):
            body, self.close_connection = body[:70_000], True
        self.wfile.write(body[::-1] if fault == "garble" else body)
        if fault == "stall":
            self.server.closing.wait()

    def handle(self):
        with suppress(ConnectionError):
            super().handle()

    def log_message(self, *arguments):
        pass


class Server(ThreadingHTTPServer):
    request_queue_size = 64  # Python's 5 would hold up some of 8 connections for a second.


@contextmanager
def serve(handler=Handler):
    """`faults[path]` lists what befalls the next requests; `asked` logs each path and first byte."""
    with Server(("127.0.0.1", 0), handler) as server:
        server.files, server.faults, server.asked = database(), defaultdict(list), []
        server.ignores_range, server.closing = False, threading.Event()
        server.pause_s = 0
        server.url = f"http://127.0.0.1:{server.server_port}/files"
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
