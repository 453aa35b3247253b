defaults:
  - common
  - beats: default
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

command: extract

trends:
  step_s: 60  # Seconds from one row of a trend file to the next.

annotations: false  # Also write the beats as WFDB annotations, in annotations/<record>.qrs.

# A picture of one stretch, in plots/<record>.png.
plot:
  start_s: null  # Seconds from the record's start. null draws nothing.
  duration_s: 30
  record: null   # null draws every record.
