"""Sphinx configuration.

Set SPHINX_ONLINE=1 to link to other projects' manuals, and to download the tutorials'
recordings. Without it, a tutorial whose recording is absent is shown but not run.
"""

import os
import re
import sys
from pathlib import Path

import mne_singletrial
from mne_singletrial.datasets._fetch import data_folder

sys.path.append(str(Path(__file__).parent))  # for _mathml

ONLINE = bool(os.environ.get("SPHINX_ONLINE"))


def _can_run(tutorial: Path) -> bool:
    loaders = re.findall(r"datasets\.load_(\w+)", tutorial.read_text(encoding="utf-8"))
    folders = (data_folder(None) / name.replace("_", "-") for name in loaders)
    return ONLINE or all(folder.is_dir() for folder in folders)


_runnable = filter(_can_run, Path(__file__).parents[1].glob("tutorials/*.py"))

project = "mne-singletrial"
copyright = "2026, the mne-singletrial developers"
version = release = mne_singletrial.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.intersphinx",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
    "_mathml",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
html_theme = "pydata_sphinx_theme"
html_title = project
html_math_renderer = "mathml"

autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "tutorials",
    "filename_pattern": "|".join(re.escape(path.name) for path in _runnable),
    "abort_on_example_error": True,
}
if ONLINE:
    intersphinx_mapping = {
        "mne": ("https://mne.tools/stable", None),
        "sklearn": ("https://scikit-learn.org/stable", None),
    }
