site_name: fishmark
site_description: Fish abundance, recruitment, mortality and growth from mark-recapture data
site_dir: build/site
strict: true
validation:
  anchors: warn
  omitted_files: warn

theme:
  name: material
  font: false

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            inherited_members: true
            filters: ["!^_"]
            merge_init_into_class: true
            show_bases: false
            show_source: false
            heading_level: 1
            show_root_toc_entry: false

markdown_extensions:
  - pymdownx.superfences

nav:
  - index.md
  - Getting started:
      - tutorial.md
      - input.md
      - meaning.md
      - reports.md
      - r.md
  - Worked examples:
      - mack_creek.md
      - sturgeon.md
      - chub.md
  - The length model:
      - lsmr.md
      - averaging.md
      - verdict.md
      - trips.md
      - classes.md
      - records.md
      - fisheries.md
      - ages.md
      - options.md
      - checks.md
      - advice.md
      - planning.md
  - Other models:
      - asmr.md
      - histories.md
      - open_studies.md
      - growth.md
  - Evidence:
      - simulation.md
      - studies.md
      - speed.md
  - Look it up:
      - glossary.md
      - reference.md
      - api.md
      - development.md
