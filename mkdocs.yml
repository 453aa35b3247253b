site_name: hypo_torch
site_description: Early warning of acute hypotension from ICU waveforms and vitals. For research.
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
extra_css: [site.css]
markdown_extensions: [attr_list, pymdownx.highlight, pymdownx.superfences, {toc: {permalink: true}}]

plugins:
  - search
  - mkdocs-jupyter: {include: ["*.ipynb"], execute: true, allow_errors: false, cache: false}
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: {warnings: false}
            docstring_section_style: list
            extensions: [docs/docstrings.py]
            filters: ["!^_"]
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - index.md
  - tutorial.md
  - Notebook: notebook.ipynb
  - How to:
      - how-to/records.md
      - how-to/predict.md
      - how-to/study.md
      - how-to/sweeps.md
      - how-to/download.md
      - how-to/cluster.md
      - how-to/plugins.md
      - how-to/upgrade.md
  - Reference:
      - reference/keys.md
      - reference/inputs.md
      - reference/outputs.md
      - reference/features.md
      - reference/python.md
      - reference/details.md
  - Methods:
      - methods/definitions.md
      - methods/signals.md
      - methods/forecaster.md
      - methods/pretrained.md
      - methods/speed.md
      - The five papers:
          - methods/papers.md
          - methods/jousset.md
          - methods/janghorbani.md
          - methods/ghaffari.md
          - methods/jalali.md
          - methods/moridani.md
  - architecture.md
