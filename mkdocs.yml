site_name: pypsa-iges
theme: readthedocs
exclude_docs: "*.py"
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions: [tables, fenced_code]
nav:
  - Quick start: index.md
  - Building a network: building.md
  - Valves and stations: stations.md
  - Your own grids: own-grids.md
  - GasLib, matgas and MATPOWER: formats.md
  - Files and tables: files.md
  - Demand response: response.md
  - Uncertainty: uncertainty.md
  - Linepack and storage: storage.md
  - Reading results: results.md
  - Evaluation and comparison: evaluation.md
  - PyPSA's features: pypsa.md
  - Command line: command-line.md
  - The formulation: formulation.md
  - The algorithm: algorithm.md
  - Performance: performance.md
  - The paper's studies: paper.md
  - Limits: limits.md
  - Reference: reference.md
  - Contributing: contributing.md
