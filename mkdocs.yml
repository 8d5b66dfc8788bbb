site_name: daskchemo
site_dir: out/site
use_directory_urls: false  # so that the site opens from a folder
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the network
extra_css: [site.css]
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            members: false
            separate_signature: true
            docstring_section_style: list
nav:
  - index.md
  - Learn: [tutorial.md, tutorial-fit.md, gallery.md]
  - Use:
      - models.md
      - experiments.md
      - species.md
      - particles.md
      - cases.md
      - plane.md
      - running.md
      - sweeps.md
      - clusters.md
      - error-bars.md
      - trust.md
      - measures.md
      - fitting.md
      - stability.md
      - exploring.md
      - exports.md
  - Look up: [api.md, store.md, methods.md, citing.md]
  - Evidence: [accuracy.md, studies.md, performance.md]
  - Change: [development.md, step.md]
