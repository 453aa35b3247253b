# Every command and option of release 0.1, each with its keys and their values then. Never change this file.

download:
  command: "download"
  database: null
  out: "records/${database}"
  url: "https://physionet.org/files"
  records: []
  subjects: []
  limit: null
  annotators: []
  headers_only: false
  checksums: true
  recheck: false
  timeout_s: 30
  retries: 5
  backoff_s: 1

extract:
  data.root: null
  data.cases: null
  data.groups: null
  data.select.signals: null
  data.select.min_hours: 0
  data.select.subjects: null
  data.admissions: null
  data.grace_min: 15
  data.channels.ecg: null
  data.channels.abp: null
  data.channels.hr: null
  data.channels.sbp: null
  data.channels.dbp: null
  data.channels.map: null
  data.channels.pulse: null
  data.channels.resp: null
  data.channels.spo2: null
  data.channels.cuff_sbp: null
  data.channels.cuff_dbp: null
  data.channels.cuff_map: null
  data.allow_cuff: false
  data.annotator: null
  data.fs: null
  data.hold_min: 0
  data.time_column: null
  data.time_unit: null
  data.day_first: null
  data.pressure_unit: null
  data.decimal: null
  data.encoding: null
  data.simulated.patients: 24
  data.simulated.hours: 6
  data.simulated.seed: 0
  data.simulated.outcome: null
  data.simulated.listed: false
  out: "runs/${command}-${now:%Y%m%d-%H%M%S}"
  overwrite: false
  device: "auto"
  cache: null
  memory_mb: 512
  seed: 0
  report: true
  stand_in: null
  beats.map_from: "mean"
  beats.detector: "hilbert"
  beats.mains_hz: 50
  command: "extract"
  trends.step_s: 60
  annotations: false
  plot.start_s: null
  plot.duration_s: 30
  plot.record: null

train:
  data.root: null
  data.cases: null
  data.groups: null
  data.select.signals: null
  data.select.min_hours: 0
  data.select.subjects: null
  data.admissions: null
  data.grace_min: 15
  data.channels.ecg: null
  data.channels.abp: null
  data.channels.hr: null
  data.channels.sbp: null
  data.channels.dbp: null
  data.channels.map: null
  data.channels.pulse: null
  data.channels.resp: null
  data.channels.spo2: null
  data.channels.cuff_sbp: null
  data.channels.cuff_dbp: null
  data.channels.cuff_map: null
  data.allow_cuff: false
  data.annotator: null
  data.fs: null
  data.hold_min: 0
  data.time_column: null
  data.time_unit: null
  data.day_first: null
  data.pressure_unit: null
  data.decimal: null
  data.encoding: null
  data.simulated.patients: 24
  data.simulated.hours: 6
  data.simulated.seed: 0
  data.simulated.outcome: null
  data.simulated.listed: false
  out: "runs/${command}-${now:%Y%m%d-%H%M%S}"
  overwrite: false
  device: "auto"
  cache: null
  memory_mb: 512
  seed: 0
  report: true
  stand_in: null
  beats.map_from: "mean"
  beats.detector: "hilbert"
  beats.mains_hz: 50
  task.name: "ahe"
  task.ceiling_mmhg: 60.0
  task.floor_mmhg: 10.0
  task.span_min: 30
  task.share: 0.9
  task.horizon_min: 60
  task.known_share: 0.7
  task.history_min: 60
  task.recent_min: 5
  task.every_min: 5
  features.bedside.signals: ["sbp", "dbp", "pp", "hr", "resp", "spo2"]
  features.bedside.ceiling_mmhg: 60.0
  selection.name: "none"
  model.name: "mlp"
  model.hidden: [16]
  model.members: 5
  model.steps: 200
  model.batch_size: 1024
  model.learning_rate: 0.01
  model.weight_decay: 0.02
  model.dropout: 0.0
  model.class_weight: "sqrt"
  trainer.folds: 5
  trainer.shuffles: 0
  trainer.shifts_mmhg: [-8, -4, 3]
  decision.false_alarms_per_day: 2
  decision.silence_min: 30
  decision.positives: null
  command: "train"
  pca: null
  paired_tests: false
  comparisons: {}

evaluate:
  data.root: null
  data.cases: null
  data.groups: null
  data.select.signals: null
  data.select.min_hours: 0
  data.select.subjects: null
  data.admissions: null
  data.grace_min: 15
  data.channels.ecg: null
  data.channels.abp: null
  data.channels.hr: null
  data.channels.sbp: null
  data.channels.dbp: null
  data.channels.map: null
  data.channels.pulse: null
  data.channels.resp: null
  data.channels.spo2: null
  data.channels.cuff_sbp: null
  data.channels.cuff_dbp: null
  data.channels.cuff_map: null
  data.allow_cuff: false
  data.annotator: null
  data.fs: null
  data.hold_min: 0
  data.time_column: null
  data.time_unit: null
  data.day_first: null
  data.pressure_unit: null
  data.decimal: null
  data.encoding: null
  data.simulated.patients: 24
  data.simulated.hours: 6
  data.simulated.seed: 0
  data.simulated.outcome: null
  data.simulated.listed: false
  out: "runs/${command}-${now:%Y%m%d-%H%M%S}"
  overwrite: false
  device: "auto"
  cache: null
  memory_mb: 512
  seed: 0
  report: true
  stand_in: null
  decision.false_alarms_per_day: 2
  decision.silence_min: 30
  decision.positives: null
  command: "evaluate"
  run: null

predict:
  data.root: null
  data.cases: null
  data.groups: null
  data.select.signals: null
  data.select.min_hours: 0
  data.select.subjects: null
  data.admissions: null
  data.grace_min: 15
  data.channels.ecg: null
  data.channels.abp: null
  data.channels.hr: null
  data.channels.sbp: null
  data.channels.dbp: null
  data.channels.map: null
  data.channels.pulse: null
  data.channels.resp: null
  data.channels.spo2: null
  data.channels.cuff_sbp: null
  data.channels.cuff_dbp: null
  data.channels.cuff_map: null
  data.allow_cuff: false
  data.annotator: null
  data.fs: null
  data.hold_min: 0
  data.time_column: null
  data.time_unit: null
  data.day_first: null
  data.pressure_unit: null
  data.decimal: null
  data.encoding: null
  data.simulated.patients: 24
  data.simulated.hours: 6
  data.simulated.seed: 0
  data.simulated.outcome: null
  data.simulated.listed: false
  out: "runs/${command}-${now:%Y%m%d-%H%M%S}"
  overwrite: false
  device: "auto"
  cache: null
  memory_mb: 512
  seed: 0
  report: true
  stand_in: null
  command: "predict"
  run: null
  every_min: null

doctor:
  device: "auto"
  cache: null

train beats=default:
  beats.map_from: "mean"
  beats.detector: "hilbert"
  beats.mains_hz: 50

train data=default:
  data.root: null
  data.cases: null
  data.groups: null
  data.select.signals: null
  data.select.min_hours: 0
  data.select.subjects: null
  data.admissions: null
  data.grace_min: 15
  data.channels.ecg: null
  data.channels.abp: null
  data.channels.hr: null
  data.channels.sbp: null
  data.channels.dbp: null
  data.channels.map: null
  data.channels.pulse: null
  data.channels.resp: null
  data.channels.spo2: null
  data.channels.cuff_sbp: null
  data.channels.cuff_dbp: null
  data.channels.cuff_map: null
  data.allow_cuff: false
  data.annotator: null
  data.fs: null
  data.hold_min: 0
  data.time_column: null
  data.time_unit: null
  data.day_first: null
  data.pressure_unit: null
  data.decimal: null
  data.encoding: null
  data.simulated.patients: 24
  data.simulated.hours: 6
  data.simulated.seed: 0
  data.simulated.outcome: null
  data.simulated.listed: false

train decision=default:
  decision.false_alarms_per_day: 2
  decision.silence_min: 30
  decision.positives: null

train decision=event1:
  decision.false_alarms_per_day: 2
  decision.silence_min: 30
  decision.positives: 5

train decision=event2:
  decision.false_alarms_per_day: 2
  decision.silence_min: 30
  decision.positives: [10, 16]

train experiment=ghaffari:
  data.simulated.listed: true
  beats.detector: "mht"
  task.name: "regime"
  task.groups.C1: 0
  task.groups.H1: 1
  task.groups.H2: 1
  task.groups.C2: 2
  features.ghaffari.window_min: null
  features.ghaffari.ppf_order: 3
  features.ghaffari.ppf_window_min: 30
  features.ghaffari.ppf_overlap_min: 10
  features.ghaffari.ceiling_mmhg: 60.0
  features.demographics.columns: ["age", "gender", "weight"]
  model.name: "svm"
  model.kernel: "rbf"
  model.C: 1.0
  model.gamma: "scale"
  model.class_weight: "balanced"
  model.max_exact: 4000
  model.landmarks: 512
  trainer.shuffles: 3
  trainer.shifts_mmhg: []
  comparisons.shock_risk.model.name: "shock_network"
  comparisons.shock_risk.model.points: null
  comparisons.shock_risk.model.members: 5
  comparisons.shock_risk.model.steps: 100
  comparisons.shock_risk.model.learning_rate: 0.3
  comparisons.shock_risk.model.weight_decay: 0.003
  comparisons.shock_risk.model.class_weight: "balanced"
  comparisons.detection.whole_record: true

train experiment=jalali:
  task.name: "icu_need"
  task.history_min: 300
  task.groups.C1: 0
  task.groups.H1: 1
  task.groups.H2: 1
  task.groups.C2: null
  features.jalali.window_min: 300
  features.jalali.step_s: 60
  features.jalali.centre_hr_bpm: 83.0
  features.jalali.centre_sbp_mmhg: 120.0
  features.jalali.max_delay_steps: 5
  features.series.signals: ["hr", "sbp"]
  features.series.window_min: 300
  features.series.step_s: 60
  model.name: "fuzzy"
  model.rules: 2
  model.steps: 20
  model.rows: 2048
  model.folds: 5
  model.class_weight: "balanced"
  trainer.shuffles: 3
  trainer.shifts_mmhg: []

train experiment=janghorbani:
  data.simulated.listed: true
  features.janghorbani.window_min: 120
  features.janghorbani.slope_min: 30
  features.janghorbani.step_s: 1
  features.janghorbani_chaos.window_min: 120
  features.janghorbani_chaos.step_s: 1
  features.janghorbani_chaos.max_dim: 15
  features.janghorbani_chaos.theiler_s: 60
  features.janghorbani_chaos.kmax: 10
  selection.name: "genetic"
  selection.kernel: "rbf"
  selection.C: [1.0, 10.0]
  selection.gamma: [0.25, 1.0]
  selection.max_cases: 64
  selection.population: 100
  selection.generations: 200
  selection.elite: 0.3
  selection.crossover: 0.65
  selection.patience: 40
  model.name: "svm"
  model.kernel: "rbf"
  model.C: 1.0
  model.gamma: "scale"
  model.class_weight: "balanced"
  model.max_exact: 4000
  model.landmarks: 512
  trainer.shuffles: 3
  trainer.shifts_mmhg: []
  comparisons.chaotic.selection.name: "exhaustive"
  comparisons.chaotic.selection.kernel: "rbf"
  comparisons.chaotic.selection.C: [1.0, 10.0]
  comparisons.chaotic.selection.gamma: [0.25, 1.0]
  comparisons.chaotic.selection.max_cases: 64
  comparisons.chaotic.selection.max_columns: 3
  comparisons.chaotic.features: ["janghorbani_chaos"]
  comparisons.statistical.features: ["janghorbani"]

train experiment=jousset:
  data.simulated.listed: true
  features.jousset.signals: ["hr", "resp", "sbp", "dbp", "map"]
  features.jousset.windows_min: [30, 120]
  features.jousset.episode_memory_min: 600
  selection.name: "forward"
  selection.kernel: "linear"
  selection.C: [1.0]
  selection.gamma: [0.25, 1.0]
  selection.max_cases: 64
  selection.max_columns: 3
  model.name: "svm"
  model.kernel: "linear"
  model.C: 1.0
  model.gamma: "scale"
  model.class_weight: "balanced"
  model.max_exact: 4000
  model.landmarks: 512
  trainer.shuffles: 3
  trainer.shifts_mmhg: []
  comparisons.event1.groups: ["H1", "C1"]
  comparisons.event2.groups: ["H2", "C2"]

train experiment=moridani:
  beats.detector: "pan_tompkins"
  task.name: "mortality"
  task.lead_min: 0
  task.control_lead_min: 210
  task.window_min: 30
  task.covered_share: 0.5
  features.moridani.window_min: 30
  features.moridani.intervals: 2000
  features.moridani.band_edges_hz: [0.0033, 0.05, 0.15, 0.5]
  features.moridani.max_delay: 20
  features.moridani.max_dim: 12
  selection.name: "forward"
  selection.kernel: "rbf"
  selection.C: [1.0, 10.0]
  selection.gamma: [0.25, 1.0]
  selection.max_cases: 64
  selection.max_columns: 11
  model.hidden: [4]
  trainer.shuffles: 3
  trainer.shifts_mmhg: []
  pca: 7
  paired_tests: true
  comparisons.svm.model.name: "svm"
  comparisons.svm.model.kernel: "rbf"
  comparisons.svm.model.C: 1.0
  comparisons.svm.model.gamma: 0.5
  comparisons.svm.model.class_weight: "balanced"
  comparisons.svm.model.max_exact: 4000
  comparisons.svm.model.landmarks: 512

train features=[bedside,chaos,demographics,ema,ghaffari,hrv,jalali,janghorbani,janghorbani_chaos,jousset,moridani,series]:
  features.bedside.signals: ["sbp", "dbp", "pp", "hr", "resp", "spo2"]
  features.bedside.ceiling_mmhg: 60.0
  features.chaos.signal: "map"
  features.chaos.window_min: 240
  features.chaos.step_s: 60
  features.demographics.columns: ["age", "gender", "weight"]
  features.ema.signals: ["map", "sbp", "dbp", "hr", "resp", "spo2"]
  features.ema.half_lives_min: [2, 5, 10, 20, 40, 80, 160]
  features.ema.levels_mmhg: [60, 65, 70]
  features.ema.softness_mmhg: 2.0
  features.ghaffari.window_min: 360
  features.ghaffari.ppf_order: 3
  features.ghaffari.ppf_window_min: 30
  features.ghaffari.ppf_overlap_min: 10
  features.ghaffari.ceiling_mmhg: 60.0
  features.hrv.window_min: 30
  features.hrv.band_edges_hz: [0.0033, 0.04, 0.15, 0.4]
  features.jalali.window_min: 300
  features.jalali.step_s: 60
  features.jalali.centre_hr_bpm: 83.0
  features.jalali.centre_sbp_mmhg: 120.0
  features.jalali.max_delay_steps: 5
  features.janghorbani.window_min: 120
  features.janghorbani.slope_min: 30
  features.janghorbani.step_s: 1
  features.janghorbani_chaos.window_min: 120
  features.janghorbani_chaos.step_s: 1
  features.janghorbani_chaos.max_dim: 15
  features.janghorbani_chaos.theiler_s: 60
  features.janghorbani_chaos.kmax: 10
  features.jousset.signals: ["hr", "resp", "sbp", "dbp", "map"]
  features.jousset.windows_min: [30, 120]
  features.jousset.episode_memory_min: 600
  features.moridani.window_min: 30
  features.moridani.intervals: 2000
  features.moridani.band_edges_hz: [0.0033, 0.05, 0.15, 0.5]
  features.moridani.max_delay: 20
  features.moridani.max_dim: 12
  features.series.signals: ["hr", "sbp"]
  features.series.window_min: 300
  features.series.step_s: 60

train model=baseline:
  model.name: "baseline"

train model=fuzzy:
  model.name: "fuzzy"
  model.rules: 2
  model.steps: 20
  model.rows: 2048
  model.folds: 5
  model.class_weight: "balanced"

train model=mlp:
  model.name: "mlp"
  model.hidden: [16]
  model.members: 5
  model.steps: 200
  model.batch_size: 1024
  model.learning_rate: 0.01
  model.weight_decay: 0.02
  model.dropout: 0.0
  model.class_weight: "sqrt"

train model=shock_network:
  model.name: "shock_network"
  model.points: null
  model.members: 5
  model.steps: 100
  model.learning_rate: 0.3
  model.weight_decay: 0.003
  model.class_weight: "balanced"

train model=svm:
  model.name: "svm"
  model.kernel: "rbf"
  model.C: 1.0
  model.gamma: "scale"
  model.class_weight: "balanced"
  model.max_exact: 4000
  model.landmarks: 512

train selection=exhaustive:
  selection.name: "exhaustive"
  selection.kernel: "rbf"
  selection.C: [1.0, 10.0]
  selection.gamma: [0.25, 1.0]
  selection.max_cases: 64
  selection.max_columns: 3

train selection=forward:
  selection.name: "forward"
  selection.kernel: "rbf"
  selection.C: [1.0, 10.0]
  selection.gamma: [0.25, 1.0]
  selection.max_cases: 64
  selection.max_columns: 10

train selection=genetic:
  selection.name: "genetic"
  selection.kernel: "rbf"
  selection.C: [1.0, 10.0]
  selection.gamma: [0.25, 1.0]
  selection.max_cases: 64
  selection.population: 100
  selection.generations: 200
  selection.elite: 0.3
  selection.crossover: 0.65
  selection.patience: 40

train selection=none:
  selection.name: "none"

train sweep=joblib:
  hydra.mode: "MULTIRUN"
  hydra.launcher.n_jobs: 2
  hydra.launcher.batch_size: 1

train sweep=optuna:
  hydra.mode: "MULTIRUN"
  hydra.sweeper.params: "${oc.select:search.${oc.select:model.name,none},null}"
  hydra.sweeper.direction: "maximize"
  hydra.sweeper.n_trials: 32
  hydra.sweeper.n_jobs: 4
  hydra.sweeper.sampler.seed: "${seed}"
  hydra.sweeper.sampler.n_startup_trials: 8

train sweep=slurm:
  hydra.mode: "MULTIRUN"
  hydra.launcher.name: "hypo"
  hydra.launcher.partition: null
  hydra.launcher.account: null
  hydra.launcher.gpus_per_node: 1
  hydra.launcher.cpus_per_task: 4
  hydra.launcher.mem_gb: 32
  hydra.launcher.timeout_min: 240
  hydra.launcher.max_num_timeout: 5
  hydra.launcher.array_parallelism: 16

train task=ahe:
  task.name: "ahe"
  task.ceiling_mmhg: 60.0
  task.floor_mmhg: 10.0
  task.span_min: 30
  task.share: 0.9
  task.horizon_min: 60
  task.known_share: 0.7
  task.history_min: 60
  task.recent_min: 5
  task.every_min: 5

train task=icu_need:
  task.name: "icu_need"
  task.history_min: 300
  task.groups.C1: 0
  task.groups.H1: 1
  task.groups.H2: 1
  task.groups.C2: null

train task=mortality:
  task.name: "mortality"
  task.lead_min: 0
  task.control_lead_min: 210
  task.window_min: 30
  task.covered_share: 0.5

train task=regime:
  task.name: "regime"
  task.ceiling_mmhg: 60.0
  task.floor_mmhg: 10.0
  task.span_min: 30
  task.share: 0.9
  task.horizon_min: 60
  task.known_share: 0.7
  task.history_min: 60
  task.recent_min: 5
  task.every_min: 5
  task.groups.C1: 0
  task.groups.H1: 1
  task.groups.H2: 1
  task.groups.C2: 2

train trainer=default:
  trainer.folds: 5
  trainer.shuffles: 0
  trainer.shifts_mmhg: [-8, -4, 3]

extract beats=default:
  beats.map_from: "mean"
  beats.detector: "hilbert"
  beats.mains_hz: 50

evaluate decision=event1:
  decision.false_alarms_per_day: 2
  decision.silence_min: 30
  decision.positives: 5

evaluate decision=event2:
  decision.false_alarms_per_day: 2
  decision.silence_min: 30
  decision.positives: [10, 16]
