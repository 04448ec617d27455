site_name: pypsa-iges
site_description: Robust day-ahead scheduling of coupled gas and power grids in PyPSA
copyright: The pypsa-iges contributors, under the MIT licence
use_directory_urls: false  # so that the built pages also open from a folder
exclude_docs: hooks/

# The site fetches nothing from outside. Web fonts, `repo_url` and the `offline` plugin each would.
theme:
  name: material
  font: false
  icon:
    logo: material/transmission-tower
  features:
    - content.code.copy
    - navigation.footer
    - navigation.tabs
    - navigation.top
    - search.highlight
    - toc.follow
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: teal
      accent: deep orange
      toggle: {icon: material/weather-night, name: Switch to dark mode}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: teal
      accent: deep orange
      toggle: {icon: material/weather-sunny, name: Switch to light mode}
extra_css: [stylesheets/extra.css]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: null  # the docstrings are plain Markdown
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_symbol_type_heading: true
            separate_signature: true
            merge_init_into_class: true
            line_length: 80

hooks:
  - docs/hooks/columns.py
  - docs/hooks/mathml.py

markdown_extensions:
  - admonition
  - attr_list
  - tables
  - toc: {permalink: true}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences

validation:
  omitted_files: warn
  anchors: warn

nav:
  - Start:
      - Overview and quick start: index.md
      - Tutorial: tutorial.md
      - Beside other tools: comparison.md
  - How-to:
      - Build a network: building.md
      - Add valves and compressor stations: stations.md
      - Add linepack and storage: storage.md
      - Add demand response: response.md
      - Import from pandapipes and pandapower: own-grids.md
      - Import GasLib, matgas and MATPOWER: formats.md
      - Read tables and save networks: files.md
      - State or fit the uncertainty: uncertainty.md
      - Solve for a schedule: solving.md
      - Replan, or roll the horizon: replanning.md
      - Read the results: results.md
      - Write a report: report.md
      - Evaluate out of sample: evaluation.md
  - Background:
      - The ambiguity set: ambiguity.md
      - The formulation: formulation.md
      - The algorithm: algorithm.md
      - Performance: performance.md
      - The paper's studies: paper.md
      - Limits: limits.md
  - Gallery: gallery.md
  - Reference:
      - Python API: reference.md
      - Command line: command-line.md
      - PyPSA's features: pypsa.md
  - Contributing: contributing.md
