"""The pieces of an HTML page. Whatever goes in as a plain `str` stays text."""

import html
from collections.abc import Iterable, Sequence
from importlib.resources import files

from dlpc_host._inputs.errors import visible

# The browser itself then refuses to load anything. Bokeh compiles its tick labels' code, hence the eval.
_POLICY = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline' 'unsafe-eval'"
)


class Markup(str):
    """HTML that is ready for the page."""


def escaped(content: str) -> Markup:
    return content if isinstance(content, Markup) else Markup(html.escape(visible(content)))


def tag(name: str, *content: str, **attributes: str) -> Markup:
    """An attribute is named `class_` for `class`, and `data_x` for `data-x`."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escaped(value)}"' for key, value in attributes.items()
    )
    return Markup(f"<{name}{listed}>{''.join(map(escaped, content))}</{name}>")


def coloured(status: str) -> Markup:
    return tag("span", status, class_=status)


def table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Markup:
    head = tag("tr", *(tag("th", heading) for heading in headings))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("section", tag("h2", title), tag("table", head, *body, class_=title.split()[0].lower()))


def document(device: str, verdict: str, parts: Iterable[str]) -> str:
    style = files("dlpc_host._reports").joinpath("page.css").read_text("utf-8")
    lines = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        tag("title", f"{device}: {verdict}"),
        tag("style", Markup(style)),
        tag("h1", f"{device}: ", coloured(verdict)),
        *map(escaped, parts),
    ]
    return "\n".join(lines) + "\n</html>\n"
