"""Sphinx's settings for `make docs`.

The source folder is the repository's root, so that a link means the same on the site as in a
checkout. The pages stay plain Markdown: _site/manual.py adds what only the site needs.
"""

import sys
from importlib import metadata
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "grroor"
release = metadata.version(project)
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc", "manual"]

root_doc = "docs/index"
source_suffix = {".md": "markdown", ".py": "markdown", ".rst": "restructuredtext"}
include_patterns = ["README.md", "CONTRIBUTING.md", "docs", "docs/**", "examples", "examples/*.py"]
exclude_patterns = ["docs/conf.py", "docs/_site"]
myst_heading_anchors = 4
smartquotes = False  # They would turn --help into a dash.

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_default_options = {"exclude-members": "set_fit_request"}  # scikit-learn adds it.
autodoc_typehints = "none"  # The docstrings give the types.
autodoc_inherit_docstrings = False
autosummary_generate = False
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_css_files = ["manual.css"]
html_static_path = ["_site/static"]
templates_path = ["_site/templates"]
html_additional_pages = {"index": "front.html"}
html_copy_source = False
html_show_copyright = False
