"""The page's building blocks. Text is escaped unless it is already `Markup`."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 46rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.7rem; margin-bottom: .3rem }
h2 { font-size: 1.15rem; margin: 1.8rem 0 .4rem; border-bottom: 1px solid #ccc; break-after: avoid }
table { border-collapse: collapse; width: 100%; margin: .6rem 0;
        font-size: .88em; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .4rem; text-align: right; border-bottom: 1px solid #e4e4e4;
         vertical-align: top; overflow-wrap: normal }
th { vertical-align: bottom; border-bottom-color: #888 }
th:first-child, td:first-child { text-align: left; overflow-wrap: anywhere; min-width: 5.5em }
tr, figure, .figures { break-inside: avoid }
.figures { display: flex; gap: .6rem; flex-wrap: wrap }
.figures div { flex: 1 1 8rem; border: 1px solid #ccc; border-radius: 4px; padding: .5rem .7rem }
.figures b { display: block; font-size: 1.35rem }
.bar { display: block; margin-left: auto; border-top: 4px solid #0072B2 }
.note, figcaption { color: #555; font-size: .88rem }
figure { margin: 1rem 0 }
img { display: block; width: 100%; max-width: 38rem; margin: auto }
@page { margin: 18mm }
@media print { body { font-size: 10.5pt; margin: 0 auto } img { max-width: 13cm } }
"""
# The page needs nothing from elsewhere, and no label can make it fetch or run anything.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Markup(str):
    """Text that is HTML already."""


def joined(parts: Iterable[str]) -> Markup:
    """Put parts together, escaping those that are text."""
    return Markup("".join(x if isinstance(x, Markup) else html.escape(x) for x in parts))


def tag(name: str, *content: str, **attributes: str) -> Markup:
    """Make an element. ``class_`` stands for ``class``."""
    pairs = "".join(f' {key.rstrip("_")}="{html.escape(x)}"' for key, x in attributes.items())
    end = "" if name in ("img", "meta") else f"</{name}>"
    return Markup(f"<{name}{pairs}>{joined(content)}{end}")


def note(text: str) -> Markup:
    """Make a paragraph of small print."""
    return tag("p", text, class_="note")


def tiles(figures: Iterable[tuple[str, str]]) -> Markup:
    """Show a few figures large, each over its name."""
    return tag("div", *(tag("div", tag("b", x), name) for name, x in figures), class_="figures")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Markup:
    """Make a table."""
    head = tag("tr", *(tag("th", x, scope="col") for x in headings))
    body = (tag("tr", *(tag("td", x) for x in row)) for row in rows)
    return tag("table", tag("thead", head), tag("tbody", *body))


def page(title: str, body: Iterable[str]) -> str:
    """Make the whole document."""
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", content=_POLICY, **{"http-equiv": "Content-Security-Policy"}),
        Markup('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        tag("title", title),
        tag("style", Markup(_STYLE)),
    )
    return (
        f"<!DOCTYPE html>\n{tag('html', head, tag('body', tag('h1', title), *body), lang='en')}\n"
    )
