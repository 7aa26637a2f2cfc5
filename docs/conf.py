"""Sphinx's settings, for `make docs`."""

import admm_core

project, release = "admm_core", admm_core.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_default_options = {
    "members": True,
    "imported-members": True,
    "exclude-members": "set_fit_request, set_score_request",  # scikit-learn makes these
}
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_mock_imports = ["jax", "torch", "casadi", "pyomo"]  # not in the `docs` group
napoleon_use_ivar = True
