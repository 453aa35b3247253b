defaults:
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

command: download

database: null  # Name and version, such as mimic3wdb-matched/1.0.
out: records/${database}
url: https://physionet.org/files

records: []     # Names, paths or glob patterns. Empty is every record.
subjects: []    # MIMIC patients, such as 20 or p000020. Empty is every patient.
limit: null     # Take only the first so many records.
annotators: []  # Annotation files to fetch too, such as atr.
headers_only: false  # Fetch no signals, so that a cohort can be chosen first.

checksums: true  # Check each file against the database's SHA256SUMS.txt, which can be large.
recheck: false   # Check finished files against it too, and fetch those that differ.
connections: 8   # Files fetched at once. Fewer are, after status 429 or a time-out.
timeout_s: 30    # How long the server may stay silent.
retries: 5       # Further tries of a file that gets no further.
backoff_s: 1     # The first wait before a retry. It doubles each time, up to a minute.

hydra:
  run:
    dir: .
  sweep:
    dir: ${out}
    subdir: ${hydra.job.num}
  output_subdir: null
