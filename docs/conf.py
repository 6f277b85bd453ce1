"""Sphinx settings. Directives are added here, so that the pages stay plain Markdown."""

import re

import skscreen

project = "skscreen"
author = "The skscreen developers"
copyright = "2026, the skscreen developers"
release = skscreen.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
exclude_patterns = ["_build"]
html_theme = "furo"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False

_OPTIONS = (
    "   :members:\n   :imported-members:\n   :inherited-members: BaseEstimator, BaseException\n"
)
_ROUTING = "   :exclude-members: set_fit_request, set_score_request, get_metadata_routing\n"


def add_directives(app, page, source):
    """Add the table of contents to the index, and the docstrings to the API reference."""
    if page == "index":
        for part in source[0].split("\n## ")[1:]:
            if pages := "\n".join(re.findall(r"\]\((\S+)\.md\)", part)):
                caption = part.partition("\n")[0]
                source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"
    if page == "api":
        for module in ("skscreen", "skscreen.distributions", "skscreen.datasets"):
            directive = f".. automodule:: {module}\n{_OPTIONS}{_ROUTING}"
            source[0] += f"\n## Docstrings of `{module}`\n\n```{{eval-rst}}\n{directive}```\n"


def setup(app):
    """Connect the hook."""
    app.connect("source-read", add_directives)
