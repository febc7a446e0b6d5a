site_name: projection
site_description: Mortality forecasts, healthy life expectancy, population projection and care demand.
site_dir: dist/manual
# So that the pages also open from a folder, with no server.
use_directory_urls: false

theme:
  name: readthedocs
  highlightjs: false # It would be fetched from outside.
  navigation_depth: 2
extra_css: [site/manual.css]
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc:
      permalink: true
  - pymdownx.highlight
  - pymdownx.superfences

hooks: [docs/site/api_reference.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            extensions: [docs/site/api_reference.py:ReturnsAsText]
            filters: ["!^_"]
            heading_level: 3
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - index.md
  - tutorial.md
  - Guides: [national-report.md, care-planning.md, refresh.md, panels.md]
  - Reference: [study.md, inputs.md, results.md, report.md, releases.md, state-expectancies.md, python.md, api.md, glossary.md]
  - Methods: [methods.md, mortality.md, uncertainty.md, countries.md]
  - Evidence: [validation.md, backtests.md, health.md, speed.md, development.md]
