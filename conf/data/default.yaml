root: null   # A folder, searched recursively; one record; or a table. null is the simulated cohort.
cases: null  # A table of cases. null makes a case of every eligible time.

# A channel's name in the files, where it is not found by its usual spellings.
channels:
  ecg: null
  abp: null
  hr: null
  sbp: null
  dbp: null
  map: null
  pulse: null
  resp: null
  spo2: null
  cuff_sbp: null
  cuff_dbp: null
  cuff_map: null
allow_cuff: false  # Let cuff pressure stand in for a missing arterial line.
annotator: null    # Take beats from WFDB annotation files with this extension, such as atr.

simulated:
  patients: 24
  hours: 6
  seed: 0
