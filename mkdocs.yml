site_name: tbmlmc
site_description: Disorder-averaged electronic structure of tight-binding materials, with error bars
site_dir: build/site
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: /site/*.py
hooks: [docs/site/pages.py, docs/site/formulas.py]
watch: [README.md, examples, python]

# The site loads nothing from elsewhere.
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer, search.highlight]
extra_css: [site/style.css]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            heading_level: 3
            merge_init_into_class: true
            show_root_heading: true
            show_root_full_path: false
            separate_signature: true
            show_bases: false
            show_source: false
            show_labels: false
            show_signature_annotations: false

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.details
  - pymdownx.superfences
  - pymdownx.highlight

nav:
  - Home: index.md
  - Start:
      - Install: install.md
      - Gallery: gallery.md
      - Tutorial: tutorial.md
      - From Wannier90, in a notebook: notebook.md
      - Coming from pybinding or KITE: peers.md
  - Guide:
      - Models: materials.md
      - Disorder: disorder.md
      - Magnetic fields: field.md
      - Conductivity: conductivity.md
      - Mobility, resistivity and lifetimes: effective-medium.md
      - Bands, images and localisation: experiments.md
      - Projected DoS: observables.md
      - Job files: jobs.md
      - Checkpoints and clusters: long-runs.md
  - Reference:
      - API at a glance: api.md
      - API in full: reference.md
      - Method: method.md
      - Solvers: solvers.md
      - Architecture: architecture.md
      - Contributing: contributing.md
      - Changelog: changelog.md
      - Notices: notice.md
  - Evidence:
      - Benchmarks: benchmarks.md
      - Of the other observables: benchmarks-observables.md
      - Are the error bars true?: coverage.md
      - The paper's experiments: paper.md
