"""One HTML file that needs no other: no script, no font and no request to anywhere."""

import base64
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from millwatch.offline.output.plots import render
from millwatch.offline.text.escaping import printable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #22272e; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin-bottom: .2rem }
h2, summary { font-size: 1.15rem; font-weight: 600; margin: 1.8rem 0 .5rem }
details { border-top: 1px solid #d8dce0 } summary { cursor: pointer; margin: .8rem 0 }
.note, figcaption, dt { color: #59636e; font-size: .9rem }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(11rem, 1fr)); gap: .6rem }
dl div { background: #f4f6f8; border-radius: 6px; padding: .6rem .8rem }
dd { margin: 0; font-size: 1.1rem; font-weight: 600 }
figure { margin: 1rem 0 } img { max-width: 100% }
.wide { overflow-x: auto } table { border-collapse: collapse; width: 100%; margin: .6rem 0 }
th, td { text-align: left; padding: .3rem .7rem .3rem 0; border-bottom: 1px solid #e6e8eb;
         font-variant-numeric: tabular-nums; overflow-wrap: break-word }
td:first-child { white-space: nowrap }
"""


def _text(value: object) -> str:
    return escape(printable(str(value)))


class Page:
    """Parts are shown in the order they are added. Every string is taken as text."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title = _text(title)
        self._parts = [f"<h1>{self._title}</h1>"]
        if subtitle:
            self.note(subtitle)

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{_text(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{_text(text)}</p>")

    def note(self, text: str) -> None:
        self._parts.append(f'<p class="note">{_text(text)}</p>')

    def facts(self, facts: Mapping[str, object]) -> None:
        """A row of headline figures, each under its name."""
        cards = (f"<div><dt>{_text(k)}</dt><dd>{_text(v)}</dd></div>" for k, v in facts.items())
        self._parts.append(f"<dl>{''.join(cards)}</dl>")

    def table(self, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        head = "".join(f"<th>{_text(heading)}</th>" for heading in headings)
        body = ("".join(f"<td>{_text(cell)}</td>" for cell in row) for row in rows)
        lines = "\n".join(f"<tr>{cells}</tr>" for cells in (head, *body))
        self._parts.append(f'<div class="wide"><table>{lines}</table></div>')

    def figure(self, figure: Figure, caption: str) -> None:
        """Add a plot as SVG, which grows with its points: thin a long series first."""
        data, words = base64.b64encode(render(figure)).decode(), _text(caption)
        image = f'<img alt="{words}" src="data:image/svg+xml;base64,{data}">'
        self._parts.append(f"<figure>{image}<figcaption>{words}</figcaption></figure>")

    @contextmanager
    def section(self, title: str, *, shown: bool = True) -> Iterator[None]:
        """What is added inside the block folds away under this title."""
        self._parts.append(f"<details{' open' * shown}><summary>{_text(title)}</summary>")
        yield
        self._parts.append("</details>")

    def html(self) -> str:
        head = [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{self._title}</title><style>{_STYLE}</style></head><body>",
        ]
        return "\n".join([*head, *self._parts, "</body></html>\n"])

    def save(self, path: Path | str) -> None:
        Path(path).write_text(self.html(), encoding="utf-8")
