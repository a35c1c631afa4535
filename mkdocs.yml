# The manual as a site: `pip install ".[docs]"`, then `mkdocs serve` or `mkdocs build`.
site_name: crowd_gym
site_description: Crowd and flocking physics as Gymnasium environments
strict: true
use_directory_urls: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.tabs, navigation.indexes, content.code.copy, search.highlight]
  palette: { primary: blue grey, accent: deep orange }
extra_css: [site.css]

hooks: [baselines/site.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: ["baselines/site.py:RuntimeDocstrings"]
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false, warn_missing_types: false, returns_multiple_items: false, returns_named_value: false }
            merge_init_into_class: true
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

nav:
  - Home: README.md
  - Tutorials:
      - explore.md
      - tutorial.md
      - building.md
  - How-to guides:
      - training.md
      - benchmark.md
      - simulation.md
      - results.md
      - extending.md
      - viewer.md
      - sweeps.md
      - importing.md
      - stations.md
      - reports.md
      - measured-data.md
      - coming-from.md
      - upgrading.md
  - Concepts:
      - crowd-model.md
      - guidelines.md
      - The papers:
          - papers/README.md
          - papers/suzuno.md
          - papers/tanimura.md
          - papers/hiraoka.md
          - papers/ishiguro.md
          - papers/directional.md
          - papers/two-doors.md
      - control.md
      - performance.md
      - architecture.md
      - Contributing: contributing.md
  - Reference:
      - Environments:
          - environments/README.md
          - environments/bottleneck.md
          - environments/coupleddoors.md
          - environments/oscillator.md
          - environments/vicsek.md
          - environments/aimless.md
          - environments/corridor.md
          - environments/crossing.md
          - environments/concourse.md
          - environments/directional.md
          - environments/evacuation.md
          - environments/crush.md
          - environments/robot.md
          - environments/navigation.md
          - environments/guides.md
          - environments/venues.md
          - environments/walkers.md
          - environments/social-force.md
          - environments/evacuation-v0.md
      - floor-plans.md
      - crowd-settings.md
      - metrics.md
      - limits.md
      - glossary.md
      # baselines/site.py adds a page for each public module to this section.
      - Python API:
          - api.md
