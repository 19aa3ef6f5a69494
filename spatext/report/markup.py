"""Pieces of HTML. Every function here escapes the text that it is given."""

from __future__ import annotations

import base64
import html
import io
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

from spatext.core.text import printable
from spatext.drawing.style import PANEL_SIZE, add_panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DOTS_AN_INCH = 130
# Even text that escaped its escaping could then run and load nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 68rem;
  margin: 0 auto; padding: 1rem 1.5rem 3rem; overflow-wrap: anywhere; }
h1 { font-size: 1.7rem; line-height: 1.25; }
h2 { font-size: 1.3rem; margin-top: 2.2rem; border-bottom: 1px solid #ccc; }
h3 { font-size: 1.05rem; }
nav a { color: #005a8c; margin-right: 1rem; display: inline-block; }
pre { background: #f5f5f5; padding: 0.8rem; overflow-x: auto; font-size: 0.85rem; }
pre.wrapped { white-space: pre-wrap; }
ul.alarms { list-style: none; padding: 0; }
ul.alarms li { border-left: 4px solid #d55e00; background: #fdf3ec; margin: 0.5rem 0;
  padding: 0.4rem 0.8rem; }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr));
  gap: 1.5rem; margin-bottom: 1.2rem; }
figure { margin: 0; break-inside: avoid; }
img { width: 100%; height: auto; }
figcaption { font-size: 0.875rem; color: #444; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-size: 0.9rem; font-variant-numeric: tabular-nums; }
th, td { padding: 0.15rem 0.8rem; text-align: right; white-space: nowrap; }
th:first-child, td:first-child { text-align: left; }
th { border-bottom: 1px solid #888; }
tbody tr:nth-child(even) { background: #f5f5f5; }
summary { cursor: pointer; color: #005a8c; }
"""


def escape(text: object) -> str:
    return html.escape(printable(text))


def element(tag: str, text: object) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"


def preformatted(text: str, *, wrapped: bool = False) -> str:
    opening = '<pre class="wrapped">' if wrapped else "<pre>"
    return opening + "\n".join(map(escape, text.split("\n"))) + "</pre>"


def bullets(items: Iterable[object], *, alarming: bool = False) -> str:
    body = "".join(element("li", item) for item in items)
    opening = '<ul class="alarms">' if alarming else "<ul>"
    return f"{opening}{body}</ul>" if body else ""


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    head = "".join(element("th", cell) for cell in header)
    body = "\n".join(f"<tr>{''.join(element('td', cell) for cell in row)}</tr>" for row in rows)
    whole = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="table">{whole}</div>'


def folded(title: str, markup: str) -> str:
    return f"<details>{element('summary', title)}{markup}</details>"


def figure(draw: Callable[[Axes], object], caption: str) -> str:
    """One panel as an inline image. It bypasses pyplot, so no window or notebook shows it."""
    from matplotlib.figure import Figure

    canvas, image = Figure(PANEL_SIZE, layout="constrained"), io.BytesIO()
    ax = add_panels(canvas)[0]
    draw(ax)
    canvas.savefig(image, format="png", dpi=_DOTS_AN_INCH, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    picture = f'<img src="{source}" alt="{escape(ax.get_title())}">'
    return f"<figure>{picture}{element('figcaption', caption)}</figure>"


def gallery(figures: Iterable[str]) -> str:
    return '<div class="figures">' + "\n".join(figures) + "</div>"


def document(title: str, lead: str, sections: dict[str, str]) -> str:
    """The whole page, from each section's heading and markup."""
    links = "".join(f'<a href="#s{k}">{escape(name)}</a>' for k, name in enumerate(sections))
    body = "\n".join(
        f'<section id="s{k}">{element("h2", name)}\n{markup}</section>'
        for k, (name, markup) in enumerate(sections.items())
    )
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
{element("title", title)}
<style>{_STYLE}</style>
</head>
<body>
{element("h1", title)}
{element("p", lead)}
<nav>{links}</nav>
{body}
</body>
</html>
"""
