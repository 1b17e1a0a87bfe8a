# Zensical reads this. `make docs` first gathers the pages in build/pages, laid out as in the
# repository, so that each link works in both places.
site_name: mrsa-gym
site_description: Multi-agent reinforcement learning for multiple-relay slotted ALOHA
docs_dir: build/pages
site_dir: build/site
use_directory_urls: false

theme:
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

nav:
  - Home: README.md
  - Tutorial: examples/tutorial.md
  - Learning:
      - The environment: docs/environment.md
      - Your own algorithm: docs/your-own-algorithm.md
      - Your own study: docs/your-own-study.md
      - The score: docs/score.md
      - Our trainer: docs/training.md
  - Comparing:
      - Benchmarks: docs/benchmark.md
      - Results: docs/results.md
      - The paper: docs/paper.md
      - Sweeps: docs/sweeps.md
  - Real networks:
      - Uplinks: docs/uplinks.md
      - Operator's guide: docs/operators.md
      - Log formats: docs/log-formats.md
  - The software:
      - API reference: docs/reference.md
      - Performance: docs/performance.md
      - Development: docs/development.md

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., baselines, agents, experiments]
          options:
            extensions: [docs/docstrings.py]
            filters: ["!^_"]
            show_root_heading: true
            show_root_full_path: true
            show_source: false
            show_bases: false
            show_signature_annotations: false
            separate_signature: true
            merge_init_into_class: true
            docstring_options: {warn_missing_types: false}
