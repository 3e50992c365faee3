site_name: gosc-env
site_description: What should agents say, when, and how reliably, over a real radio?
use_directory_urls: false

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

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
      - reference/glossary.md
  - Guide:
      - guide/policies.md
      - guide/own-rl-code.md
      - Networks that talk: guide/own-network.md
      - guide/leaderboard.md
      - guide/training.md
      - guide/libraries.md
      - guide/watching.md
      - guide/worlds.md
      - guide/radio.md
      - guide/medium.md
      - guide/studies.md
      - guide/tuning.md
      - guide/llm.md
      - guide/own-scheduler.md
  - Reference:
      - reference/environment.md
      - reference/model.md
      - Python API: [] # filled by docs/site_pages.py
      - architecture.md
      - contributing.md
      - changelog.md
  - Appendix:
      - appendix/suites.md
      - appendix/validity.md
      - appendix/learning.md
      - appendix/reproduction.md
      - appendix/performance.md
