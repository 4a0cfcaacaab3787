# The documentation site: `make docs` builds it in site/. It needs no connection, to build or to read.
site_name: amfnet
site_description: Total ozone from nadir UV satellites, with neural air mass factors
strict: true
use_directory_urls: false # so that the pages open from disk
hooks: [docs/tools/site_hooks.py]
exclude_docs: tools/

validation:
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette: {primary: blue grey, accent: blue}
  icon: {logo: material/earth}
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3
      # The same anchors as on GitHub, so that a link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            docstring_section_style: list
            filters: ["!^_"]

# A page that is not listed here is added at the end, under "More".
nav:
  - Start:
      - Overview: index.md
      - tutorial.md
      - python.md
  - Retrieve:
      - processing.md
      - files.md
      - instruments.md
      - inspect.md
      - quality.md
      - no2.md
      - columns.md
      - text.md
  - Map and validate:
      - maps.md
      - level2.md
      - validation.md
      - sondes.md
  - Method:
      - algorithm.md
      - box_amf.md
      - fit.md
      - joint.md
      - accuracy.md
      - simulation.md
      - performance.md
      - direct.md
  - Weights:
      - training.md
      - onnx.md
      - Model card: weights/model_card.md
      - Model card of the box AMFs: weights/box/model_card.md
  - Reference:
      - api.md
      - conventions.md
      - architecture.md
      - credits.md
