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
      - glossary.md
  - Guides:
      - policies.md
      - pins.md
      - Networks that talk: communicators.md
      - leaderboard.md
      - training.md
      - libraries.md
      - watching.md
      - worlds.md
      - radio.md
      - medium.md
      - benchmarking.md
      - tuning.md
      - llm.md
      - extending.md
  - Reference:
      - environment.md
      - model.md
      - Python API: [] # filled by docs/site_pages.py
      - architecture.md
      - contributing.md
      - changelog.md
  - Results:
      - results.md
      - validity.md
      - learning.md
      - reproduction.md
      - performance.md
