site_name: windstore
# So that the built site opens from disk too.
use_directory_urls: false

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer]
extra_css: [site.css]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start: index.md
  - Tutorials: [tutorials/your-agent.md, tutorials/your-plant.md]
  - score.md
  - For a plant: [importing.md, backtesting.md, sizing.md]
  - For an agent: [python.md, learning.md, suite.md, sweeps.md]
  - Environments:
      - environments/wst.md
      - environments/twosettlement.md
      - environments/dayahead.md
      - environments/dayaheadauction.md
      - environments/intraday.md
      - environments/nextperiodbid.md
      - environments/delayedbid.md
      - environments/hybridplant.md
  - Evidence: [results.md, papers.md, benchmarks.md]
  - Reference:
      - command-line.md
      - reference/commands.md
      - reference/python.md
      - reference/agents.md
      - formats.md
      - reference/reader.md
      - reference/sweep-file.md
      - reference/wst.md
      - reference/twosettlement.md
      - reference/dayahead.md
      - reference/dayaheadauction.md
      - reference/intraday.md
      - reference/nextperiodbid.md
      - reference/delayedbid.md
      - reference/hybridplant.md
  - contributing.md
