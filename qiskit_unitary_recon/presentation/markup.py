"""The pieces of an HTML page. Any text that is not `Markup` is escaped."""

import base64
import io
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from markupsafe import Markup

from .tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 160
"""Sharp on a dense screen, at about 150 kB a figure."""
_STYLE = Markup(
    """
.unitary-recon { line-height: 1.45; overflow-wrap: anywhere; }
.unitary-recon h2 { font-size: 1.15em; margin: 1.6em 0 .4em; }
.unitary-recon .verdict { border-left: 6px solid #888; background: #8881; padding: .2em 1em; }
.unitary-recon .verdict > p:first-child { font-size: 1.2em; font-weight: 600; }
.unitary-recon .fine { border-color: #0072b2; background: #0072b214; }
.unitary-recon .off { border-color: #e69f00; background: #e69f001c; }
.unitary-recon .bad { border-color: #b2182b; background: #b2182b1c; }
.unitary-recon .scroll { overflow-x: auto; }
.unitary-recon table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 0; }
.unitary-recon th, .unitary-recon td { text-align: left; vertical-align: top;
  padding: .2em 1.4em .2em .4em; border-bottom: 1px solid #8884; overflow-wrap: break-word; }
.unitary-recon tbody th { font-weight: 400; }
.unitary-recon .marked > * { font-weight: 600; background: #e69f001c; }
.unitary-recon .note { opacity: .75; font-size: .92em; }
.unitary-recon img { max-width: 100%; }
"""
)
_PAGE = Markup(
    """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
body {{ font-family: system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 58em;
  margin: 2em auto; padding: 0 1em; }}
h1 {{ font-size: 1.4em; }}
</style>
</head>
<body>
{body}
</body>
</html>
"""
)


def page(title: str, *pieces: Markup) -> str:
    """Return a whole page that needs no other file."""
    return str(_PAGE.format(title=title, body=fragment(tag("h1", title), *pieces)))


def fragment(*pieces: Markup) -> Markup:
    """Return pieces with a style that leaves the rest of a notebook alone."""
    body = Markup("\n").join(piece for piece in pieces if piece)
    return Markup('<div class="unitary-recon"><style>{}</style>\n{}\n</div>').format(_STYLE, body)


def tag(name: str, *content: str, kind: str = "") -> Markup:
    """Return an element, with ``kind`` as its class."""
    opening = Markup('<{} class="{}">' if kind else "<{}>").format(name, kind)
    return opening + Markup().join(content) + Markup("</{}>").format(name)


def bullet_list(sentences: Iterable[str]) -> Markup:
    """Return a list, or nothing if there are no sentences."""
    items = [tag("li", _typeset(sentence)) for sentence in sentences]
    return tag("ul", *items) if items else Markup()


def section(title: str, content: Markup) -> Markup:
    """Return content under a heading, or nothing if there is none."""
    return tag("h2", title) + content if content else Markup()


def verdict_box(sentence: str, steps: Iterable[str], kind: str) -> Markup:
    """Return the box that opens a report. ``kind`` is "fine", "off", "bad" or empty."""
    return tag("div", tag("p", _typeset(sentence)), bullet_list(steps), kind=f"verdict {kind}")


def table_section(table: Table, links: Mapping[str, str] | None = None) -> Markup:
    """Return a table under its title, or nothing if it has no rows. First cells may be links."""
    if not table.rows:
        return Markup()
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in table.header)))
    rows = (
        tag(
            "tr",
            tag("th", _linked(first, (links or {}).get(first))),
            *(tag("td", _typeset(cell)) for cell in others),
            kind="marked" * (first in table.marked),
        )
        for first, *others in table.rows
    )
    content = tag("table", head if table.header else "", tag("tbody", *rows))
    return section(table.title, tag("div", content, kind="scroll"))


def image(figure: "Figure", description: str) -> Markup:
    """Return a figure, embedded."""
    with io.BytesIO() as buffer:
        figure.savefig(buffer, format="png", dpi=_DOTS_PER_INCH)
        encoded = base64.b64encode(buffer.getvalue()).decode()
    return Markup('<img alt="{}" src="data:image/png;base64,{}">').format(description, encoded)


def _linked(text: str, address: str | None) -> str:
    return text if address is None else Markup('<a href="{}">{}</a>').format(address, text)


def _typeset(text: str) -> str:
    return text.replace(" +/- ", "\N{NO-BREAK SPACE}\N{PLUS-MINUS SIGN}\N{NO-BREAK SPACE}")
