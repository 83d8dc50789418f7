"""Settings of the manual's site. `python -m docs` builds it."""

import resample

project = "resample"
release = resample.__version__
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
html_theme = "furo"
html_title = f"resample {release}"
html_show_copyright = False
html_show_sourcelink = False

# The vignettes carry their output, which the tests keep current.
nb_execution_mode = "off"
myst_heading_anchors = 3

autodoc_typehints = "none"
# In a docstring, `name` links to that name if the package has it, and is plain code if not.
default_role = "py:obj"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False
