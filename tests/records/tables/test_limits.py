import gzip
import subprocess
import sys
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from hypo_torch.errors import HypoError
from hypo_torch.records.tables.files import read_table

CAPPED = """
import pathlib, resource, sys
import pyarrow
from hypo_torch.errors import HypoError
from hypo_torch.records.tables.files import read_table

pyarrow.set_memory_pool(pyarrow.system_memory_pool())
used = int(pathlib.Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**30, used + 2**30))
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    try:
        read_table(path)
    except HypoError as error:
        print(str(error).splitlines()[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_small_files_that_expand_hugely_are_refused_in_little_memory(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"0,0\n" * 2**22) * 128)
    with zipfile.ZipFile(tmp_path / "b.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2**26 + 1))
    repeated = pa.DictionaryArray.from_arrays(np.zeros(10**5, np.int32), ["x" * 10**5])
    pq.write_table(pa.table({"record": repeated}), tmp_path / "c.parquet", store_schema=False)
    pq.write_table(pa.table({"map": np.zeros(10**7, np.int8)}), tmp_path / "d.parquet")
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, tmp_path], capture_output=True, text=True, timeout=60
    )
    assert done.stdout.count("bytes after expansion") == 4, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("text", "limit"),
    [("x" * 2**21, "bytes in a line"), ("x," * 2001, "columns"), ("x," * 1999 + "\n0" * 40_000, "cells")],
    ids=["line", "columns", "cells"],
)
def test_a_table_past_a_limit_is_told_which(tmp_path, text, limit):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(HypoError, match=f"t.csv: it is over the limit of [0-9,]+ {limit}"):
        read_table(tmp_path / "t.csv")
