"""Sphinx settings. Build with `make docs`, or one page with `make docs PAGE=jobs/station`."""

import os
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).with_name("extensions")))

project = "xcompound"
extensions = ["myst_nb", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
extensions += ["notebooks", "launching", "gallery", "reference"]  # in extensions/
templates_path = ["templates"]
exclude_patterns = ["templates"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "literal"
suppress_warnings = ["config.cache"]  # the templates of the reference are given functions

nb_custom_formats = {".md": "notebooks.read_page"}
nb_execution_in_temp = True
nb_execution_show_tb = True
nb_execution_timeout = 600  # seconds a cell, which may have to compile kernels
nb_merge_streams = True
nb_output_stderr = "remove"

autodoc_typehints = "none"
maximum_signature_line_length = 80
toc_object_entries = False
napoleon_use_rtype = False

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_title = "xcompound"
html_show_copyright = False

if page := os.environ.get("PAGE"):
    root_doc = page
    include_patterns = [f"{page}.md"]
    autosummary_generate = False
    suppress_warnings += ["myst.xref_missing", "ref", "toc"]
