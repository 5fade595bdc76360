# scripts/site builds this.
site_name: sar-autotune
site_description: Tune SAR despeckling filters without a clean reference
use_directory_urls: false # so that site/index.html opens without a server

theme:
  name: material
  font: false # no request to Google Fonts
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs]
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks:
  - scripts/manual/notebooks.py
  - scripts/manual/reference.py

markdown_extensions:
  - attr_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [scripts/manual/signatures.py]
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            members: false
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - tutorial/first-study.md
      - tutorial/sentinel-1.ipynb
  - How-to guides:
      - Tune and judge:
          - guides/tune.md
          - guides/compare.md
          - guides/paper.md
          - guides/report.md
          - guides/mlflow.md
          - guides/score.md
          - guides/protocol.md
      - Filter:
          - guides/apply.md
          - guides/together.md
          - guides/matrices.md
          - guides/whitening.md
          - guides/snap-and-orfeo.md
      - Use your own code:
          - guides/python.md
          - guides/own-filter.md
          - guides/own-objective.md
      - Run in production:
          - guides/registry.md
          - guides/archives.md
          - guides/remote-scenes.md
          - guides/clusters.md
  - Reference:
      - reference/glossary.md
      - reference/commands.md
      - reference/api.md
      - Files:
          - reference/input-files.md
          - reference/products.md
          - reference/outputs.md
          - reference/formats.md
      - Results:
          - reference/indices.md
          - reference/mlflow-runs.md
      - Filters:
          - reference/filters.md
          - reference/gallery.md
          - reference/filters/learned.md
          - reference/filters/nonlocal.md
          - reference/filters/wavelet.md
          - reference/filters/diffusion.md
          - reference/filters/window.md
  - Background:
      - background/recommendation.md
      - background/objectives.md
      - background/speckle-model.md
      - background/noise-floor.md
      - background/together.md
      - background/matrices.md
      - background/whitening.md
  - Measurements:
      - measurements/real-images.md
      - measurements/regret.md
      - measurements/filters.md
      - measurements/speckle.md
      - measurements/together.md
      - measurements/matrices.md
      - measurements/whitening.md
      - measurements/papers.md
      - measurements/performance.md
  - Contributing:
      - contributing.md
      - background/architecture.md
