site_name: gosc-env
site_description: What should agents say, when, and how reliably, over a real radio?
use_directory_urls: false

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight]

extra_css: [media/tables.css]
hooks: [docs/site_pages.py]
exclude_docs: |
  *.py
  *.sh
  *.toml
  __pycache__/
not_in_nav: /source/*
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., policies]
          options:
            heading_level: 1
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_labels: false
            show_source: false
            show_signature_annotations: true
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
  - Guide:
      - guide/environment.md
      - guide/own-rl-code.md
      - guide/own-network.md
      - guide/own-scheduler.md
      - guide/policies.md
      - guide/leaderboard.md
      - guide/words.md
      - guide/watching.md
      - guide/worlds.md
      - guide/radio.md
      - guide/tuning.md
      - guide/studies.md
      - guide/training.md
      - guide/libraries.md
      - guide/llm.md
  - Reference:
      - Contents: reference/README.md
      - reference/glossary.md
      - reference/options.md
      - reference/environment.md
      - reference/methods.md
      - reference/policies.md
      - reference/pins.md
      - reference/rewards.md
      - reference/communicators.md
      - reference/trainers.md
      - reference/adapters.md
      - reference/commands.md
      - reference/leaderboard.md
      - reference/studies.md
      - reference/llm.md
      - reference/maps.md
      - reference/logs.md
      - reference/model.md
      - Python API: [] # filled by docs/site_pages.py
  - Appendix:
      - Contents: appendix/README.md
      - appendix/suites.md
      - appendix/language.md
      - appendix/validity.md
      - appendix/learning.md
      - appendix/medium.md
      - appendix/tuning.md
      - appendix/statistics.md
      - appendix/reproduction.md
      - appendix/performance.md
  - The project:
      - architecture.md
      - contributing.md
      - changelog.md
