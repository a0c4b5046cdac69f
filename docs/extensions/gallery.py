"""The recipes as pages of the manual, and a gallery that shows each one's first figure."""

from html import escape
from pathlib import Path

import jupytext
from docutils import nodes
from PIL import Image

RECIPES = Path(__file__).resolve().parents[2] / "recipes"

_PAGE = "recipes"  # the gallery's page, and the folder of the recipes' own
_THUMBNAIL = (480, 320)
_CARD = '<a href="{page}.html"><span>{picture}</span>{title}</a>'


def as_page(recipe):
    """Return a recipe as Markdown, in the form of the manual's other pages."""
    parts = [
        f"```python\n{cell.source}\n```" if cell.cell_type == "code" else cell.source
        for cell in jupytext.read(recipe).cells
    ]
    return "\n\n".join(parts) + "\n"


def _write_pages(app):
    folder = Path(app.srcdir, _PAGE)
    folder.mkdir(exist_ok=True)
    for page in folder.glob("*.md"):
        page.unlink()
    for recipe in RECIPES.glob("*.py"):
        (folder / f"{recipe.stem}.md").write_text(as_page(recipe), encoding="utf-8")


def _add_cards(app, doctree, docname):
    if docname != _PAGE:
        return
    cards = [
        _CARD.format(
            page=page,
            picture=_picture(app, page),
            title=escape(app.env.titles[page].astext()),
        )
        for page in app.env.toctree_includes.get(_PAGE, [])
    ]
    gallery = nodes.raw("", f'<div class="gallery">{"".join(cards)}</div>', format="html")
    next(doctree.findall(nodes.section)).append(gallery)


def _picture(app, page):
    """Return the HTML of a recipe's thumbnail: its first figure, or else its file's name."""
    figure = next(app.env.get_doctree(page).findall(nodes.image), None)
    if figure is None:
        return f"<code>{escape(Path(page).name)}.py</code>"
    thumbnail = Path(app.outdir, f"{page}.png")
    thumbnail.parent.mkdir(parents=True, exist_ok=True)
    with Image.open(Path(app.srcdir, figure["uri"])) as image:
        image.thumbnail(_THUMBNAIL)
        image.save(thumbnail)
    return f'<img src="{page}.png" alt="">'


def setup(app):
    """Register with Sphinx."""
    app.connect("builder-inited", _write_pages)
    app.connect("doctree-resolved", _add_cards)
    return {"parallel_read_safe": True}
