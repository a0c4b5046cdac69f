"""Pages as notebooks: myst-nb executes each block of Python, and a reader can download the page."""

import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from docutils import nodes
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

EXAMPLE = re.compile(r"^```python\n(.*?)\n```$", re.MULTILINE | re.DOTALL)

_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
_LINK_TO_PAGE = re.compile(r"\[([^\]]+)\]\((?!https?:)[^)\s]+\)")
_TITLE = re.compile(r"^# .*\n", re.MULTILINE)
_WORKING_FOLDER = re.escape(os.path.realpath(tempfile.gettempdir())) + r"/tmp\w+/?"
_FOLDERS = re.compile(f"{_WORKING_FOLDER}|{re.escape(os.path.dirname(sys.executable))}/")


def read_page(text):
    """Return a page as a notebook, whose code cells are its blocks marked `python`.

    jupytext's reader of Markdown would also run the blocks marked `sh`.
    """
    cells = [
        (new_code_cell if place % 2 else new_markdown_cell)(part.strip("\n"))
        for place, part in enumerate(EXAMPLE.split(text))
        if part.strip()
    ]
    return new_notebook(cells=cells, metadata={"kernelspec": _KERNEL})


def for_download(text):
    """Return a page as a notebook that stands alone, without links to the other pages."""
    notebook = read_page(text)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = _LINK_TO_PAGE.sub(r"\1", cell.source)
    return notebook


def _offer_download(app, docname, source):
    text = source[0]
    if not EXAMPLE.search(text):
        return
    file = Path(app.doctreedir, "notebooks", f"{docname}.ipynb")
    file.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(for_download(text), file)
    target = Path(os.path.relpath(file, app.srcdir)).as_posix()
    link = f"\n{{download}}`Download this page as a notebook </{target}>`\n\n"
    source[0] = _TITLE.sub(lambda title: title[0] + link, text, count=1)


def _hide_folders(app, doctree):
    """Show files by their names, without the example's temporary folder or that of Python."""
    for text in list(doctree.findall(nodes.Text)):
        if _FOLDERS.search(text):
            text.parent.rawsource = _FOLDERS.sub("", text.parent.rawsource)
            text.parent.replace(text, nodes.Text(_FOLDERS.sub("", text)))


def setup(app):
    """Register with Sphinx."""
    app.connect("source-read", _offer_download)
    app.connect("doctree-read", _hide_folders)
    return {"parallel_read_safe": True}
