site_name: pypsa-h2nh3
site_description: Hydrogen, ammonia and carbon pathways for PyPSA networks, solved fast
use_directory_urls: false  # so that the site also opens from a folder
hooks: [docs/hooks/reference.py, docs/hooks/files.py, docs/hooks/tables.py]
exclude_docs: hooks/
watch: [pypsa_h2nh3, networks, notebooks]

theme:
  name: readthedocs
  highlightjs: false  # it would come from the network
extra_css: [manual.css]
markdown_extensions:
  - def_list
  - codehilite: {noclasses: true, guess_lang: false}

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Tutorial:
      - index.md
  - How-to guides:
      - commands.md
      - series.md
      - weather.md
      - typical.md
      - optimize.md
      - pypsa-workflows.md
      - pypsa-solves.md
      - clusters.md
      - checking.md
      - sensitivity.md
      - results.md
      - report.md
  - The model:
      - equations.md
      - plants.md
      - transport.md
      - pathways.md
      - carbon.md
      - green.md
      - projects.md
      - finance.md
      - curves.md
      - commitment.md
      - siting.md
      - trees.md
      - studies.md
      - ammonia-plant.md
      - longdong.md
      - ieee118.md
      - ieee39.md
      - industrial.md
      - tieline.md
  - Reference:
      - reference.md
      - formats.md
      - decomposition.md
      - interior-point.md
      - benchmarks.md
      - architecture.md
