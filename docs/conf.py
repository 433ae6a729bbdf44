"""Sphinx's settings for the site that `make docs` builds."""

import re

import sojourn

project = "Sojourn"
release = sojourn.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
# Docstrings put code in single backticks.
default_role = "literal"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
python_use_unqualified_type_names = True

html_theme = "furo"
html_title = f"Sojourn {release}"
html_show_copyright = False
html_show_sourcelink = False


def allow_plurals(app, what, name, thing, options, lines):
    """reStructuredText wants an escaped space between `Estimate` and its s."""
    lines[:] = [re.sub(r"(`\w+`)s\b", r"\1\\ s", line) for line in lines]


def setup(app):
    app.connect("autodoc-process-docstring", allow_plurals)
