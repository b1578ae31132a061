site_name: jaxeeg
use_directory_urls: false # so that the site also opens from disk
strict: true
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site_hooks.py]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/site_docstrings.py]
            filters: ["!^_", "!^(from_stored|stored|on_its_channels|recorded|fold)$"]
            show_root_heading: true
            show_source: false
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
nav:
  - Home: index.md
  - tutorial.md
  - concepts.md
  - examples.md
  - How to:
      - own-study.md
      - new-person.md
      - new-day.md
      - comparing.md
      - live.md
      - cluster.md
  - Options:
      - data.md
      - tables.md
      - feature-tables.md
      - cleaning.md
      - running.md
      - methods.md
      - models.md
      - report.md
      - scripting.md
  - Measured:
      - results.md
      - speed.md
  - The papers:
      - cs-dasa.md
      - dsan.md
      - cssa.md
      - la-msda.md
      - fusion.md
      - references.md
  - Reference:
      - api.md
      - reference/jaxeeg.md
      - reference/jaxeeg.features.md
      - reference/jaxeeg.figures.md
      - reference/jaxeeg.losses.md
      - reference/jaxeeg.methods.md
      - reference/jaxeeg.methods.ridge.md
      - reference/jaxeeg.models.md
      - formats.md
      - architecture.md
not_in_nav: source/**
