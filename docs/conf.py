"""Sphinx's settings, for `make docs`."""

import threshgym

project = html_title = "threshgym"
release = threshgym.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 3
# The tutorial is stored with its outputs, and a test runs it.
nb_execution_mode = "off"
# With no formulas to typeset, no page needs a script from another host.
myst_update_mathjax = False

# Docstrings put code in single backticks.
default_role = "literal"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
# The headings under which Gymnasium describes an env.
napoleon_custom_sections = [
    "Description",
    "Action Space",
    "Observation Space",
    "Rewards",
    "Starting State",
    "Episode End",
]

html_theme = "furo"
html_copy_source = html_show_copyright = False
