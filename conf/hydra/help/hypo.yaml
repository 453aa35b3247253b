template: |
  Usage: hypo ${hydra.job.config_name} [KEY=VALUE ...] [GROUP=OPTION ...]

    -m KEY=A,B        Sweep: a run for each combination, ranked in sweep.csv.
    --config-dir DIR  Also take options from DIR/GROUP/OPTION.yaml.
    --cfg job         Show the settings, and run nothing.

  evaluate and predict need run=FOLDER, a folder that train wrote, or run=pretrained.

  Groups and their options. A command takes those that appear among its keys; train takes all.

  $APP_CONFIG_GROUPS
  Keys and their values. Join nested keys with dots, as in data.root=PATH.

  $CONFIG
