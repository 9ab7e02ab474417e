site_name: aggsweep
site_dir: build/site
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the network
nav:
  - tutorial.md
  - sweep-file.md
  - formulas.md
  - profiles.md
  - search.md
  - species.md
  - running.md
  - clusters.md
  - dataset.md
  - verdicts.md
  - analysis.md
  - solver.md
  - numerics.md
  - implicit.md
  - Studies:
      - studies/README.md
      - studies/paper.md
      - studies/entropy.md
      - studies/metastability.md
      - studies/boundary.md
      - studies/lifetime.md
      - studies/clustering.md
      - studies/traffic.md
      - studies/transitions.md
      - studies/phases.md
  - reference.md
  - performance.md
  - For maintainers:
      - architecture.md
      - store.md
      - contributing.md
validation:
  anchors: warn
plugins:
  - mkdocstrings:
      handlers:
        python:
          paths: [solver, pipeline]
          options:
            docstring_section_style: list
            heading_level: 3
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false
