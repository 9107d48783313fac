site_name: biomech-fenicsx
theme:
  name: material
  font: false  # web fonts would need the network
  palette: {primary: teal, accent: deep orange}
  icon: {logo: material/heart-pulse}
  features: [navigation.tabs, navigation.sections, navigation.indexes, navigation.footer, content.code.copy, search.highlight]
extra_css: [assets/style.css]
extra:
  polyfills: [assets/iframe-worker.js]  # otherwise the offline plugin loads one from the network
hooks: [scripts/mkdocs_hooks.py]
not_in_nav: course/answers/
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}

plugins:
  - search
  - offline  # the site opens from a folder
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            extensions: [scripts/griffe_attributes.py]
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true
            line_length: 90

markdown_extensions:
  - md_in_html
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight: {pygments_lang_class: true, extend_pygments_lang: [{name: output, lang: text}]}
  - pymdownx.superfences
  - toc: {permalink: true}

nav:
  - Start:
      - index.md
      - install.md
      - tutorial.md
      - glossary.md
      - febio-abaqus.md
  - Gallery:
      - gallery/index.md
      - Vessels and organs:
          - gallery/inflation.md
          - gallery/two_layers.md
          - gallery/residual_stress.md
          - gallery/closed_ends.md
          - gallery/stenosis.md
          - gallery/bifurcation.md
          - gallery/fusiform_aneurysm.md
          - gallery/aneurysm.md
          - gallery/image_to_stress.md
          - gallery/hypertension.md
          - gallery/growing_aneurysm.md
          - gallery/tortuosity.md
          - gallery/ventricle.md
      - Contact:
          - gallery/angioplasty.md
          - gallery/clamp.md
          - gallery/valve.md
      - Motion:
          - gallery/heartbeat.md
          - gallery/shear_waves.md
      - Tissue tests:
          - gallery/strip_tension.md
          - gallery/adventitia_strip.md
          - gallery/indentation.md
          - gallery/cartilage.md
      - Fitting:
          - gallery/fit_and_inflate.md
          - gallery/relax_and_cycle.md
          - gallery/glued_block.md
          - gallery/stiff_inclusion.md
      - Methods:
          - gallery/plain_dolfinx.md
          - gallery/single_element.md
          - gallery/locking.md
  - How-to guides:
      - Materials: [own-law.md, material-point.md, history.md, biphasic.md, remodelling.md, export.md]
      - Fitting: [fitting.md, vessels.md, inverse.md]
      - Geometry: [meshes.md, walls.md, prestress.md]
      - Boundary conditions: [rigs.md, contact.md, soft-contact.md, own-term.md, time.md]
      - Motion: [dynamics.md, heart.md]
      - Solving: [accuracy.md, uncertainty.md, stability.md, simulation.md, dolfinx.md, cluster.md]
  - Course:
      - course/index.md
      - Incompressibility:
          - course/own-formulation.md
          - course/split.md
          - course/locking.md
          - course/checkerboard.md
          - course/inf-sup.md
          - course/mean-dilatation.md
          - course/f-bar.md
          - course/cost.md
      - Tissue:
          - course/fibres.md
          - course/tube.md
          - course/residual-stress.md
          - course/fibre-split.md
          - course/first-cycle.md
          - course/flow.md
  - Theory:
      - theory.md
      - formulations.md
      - solver.md
      - verification.md
      - performance.md
      - errata.md
  - Reference:
      - Files and commands: [case-file.md, commands.md, results.md]
      - Laws: [laws.md, invariants.md, references.md]
      - Python:
          - Public names: python.md
          - api/materials.md
          - api/point.md
          - api/fitting.md
          - api/geometry.md
          - api/model.md
          - api/specimens.md
          - api/solving.md
          - api/errors.md
  - Contributing:
      - contributing.md
      - architecture.md
