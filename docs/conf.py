"""Sphinx's settings. Build the site with: sphinx-build -W docs build/site"""

project = "deap-ext"
extensions = ["myst_parser"]
myst_heading_anchors = 3
