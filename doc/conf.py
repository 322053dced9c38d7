"""Sphinx configuration. Set SPHINX_ONLINE=1 to link to other projects' manuals."""

import os

import mne_singletrial

project = "mne-singletrial"
copyright = "2026, the mne-singletrial developers"
version = release = mne_singletrial.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.intersphinx",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
html_theme = "pydata_sphinx_theme"
html_title = project

autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "tutorials",
    "filename_pattern": r"\.py$",
    "abort_on_example_error": True,
}
if os.environ.get("SPHINX_ONLINE"):
    intersphinx_mapping = {
        "mne": ("https://mne.tools/stable", None),
        "sklearn": ("https://scikit-learn.org/stable", None),
    }
