"""Sphinx settings. Build with `sphinx-build docs docs/_build`."""

from fotf_ext import __version__

project, release = "fotf_ext", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
html_show_copyright = False
html_theme_options = {"page_width": "1100px"}
myst_heading_anchors = 3
default_role = "code"
autodoc_default_options = {
    "members": True,
    "inherited-members": "LTI, InputOutputSystem, NonlinearIOSystem, StateSpace, BaseException",
}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False
