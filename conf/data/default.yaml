root: null   # A folder, searched recursively; one record; or a table. null is the simulated cohort.
cases: null  # A table of cases. null makes a case of every eligible time.
groups: null  # Keep only the cases of these groups of that table, such as [H1,C1].
subjects: null    # A table of patients. Its fold column fixes the split, and scores are grouped by its others.
treatments: null  # A table of record and time_s. A negative label with a treatment in its horizon becomes unknown.

# Choose records by their headers. The others are listed as skipped.
select:
  signals: null   # Keep those with all of these: ecg, abp, vitals (any), or a vital such as map.
  min_hours: 0    # Keep those at least this long.
  subjects: null  # Keep those of these patients, such as [p000020,s00033,52].

admissions: null  # For task=mortality: MIMIC's admissions table, which gives times of death.
grace_min: 15     # A death this soon after a record's end counts as at its end.

# A channel's name or item number, where it is not found by its usual spellings. Of a list, the first that is live counts.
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
# A table's column for each part, where it is not found by its usual spellings. none says that it has no such column.
columns:
  record: null
  subject: null
  name: null   # Of the channel, in a table with a reading a row,
  value: null  # and of its value.
allow_cuff: false  # Let cuff pressure stand in where a record has no arterial MAP.
allow_pulseless: false  # Take MAP from a waveform that has no heartbeat in it, as on bypass. A blocked line has none too.
annotator: null    # Take beats from WFDB annotation files with this extension, such as atr.
fs: null           # The rate in Hz of a waveform table that has no time column.
hold_min: 0        # How many minutes a monitor's reading stands for, where readings are sparse.

# What a table leaves open. A table that needs one of these is refused until it is set.
time_column: null    # The name of the time column, where it is not found by its usual spellings.
time_unit: null      # ms, s, min, h, epoch_s, epoch_ms or excel, for numbers whose heading has no unit.
day_first: null      # true reads 01/02/2024 as 1 February, and false as 2 January.
pressure_unit: null  # mmHg, kPa, cmH2O, hPa or mbar, for pressures whose file gives no unit.
decimal: null        # point or comma: the decimal mark, where 1,234 could be read either way.
encoding: null       # Such as cp1251, for text that is not UTF-8, UTF-16 or Windows-1252.

simulated:
  patients: 24
  hours: 6
  seed: 0
  outcome: null  # The task that the cohort is made for. null follows the task.
  listed: false  # Use its own cases table, a case a patient. icu_need and mortality always do.
