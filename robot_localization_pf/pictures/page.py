"""A self-contained HTML page. Text goes in escaped, since names from a bag are not to be trusted."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #212529; max-width: 1100px; margin: 2em auto; padding: 0 1em; }
h1 { font-size: 1.5em; overflow-wrap: anywhere; }
h2 { font-size: 1.15em; margin-top: 1.8em; }
img { max-width: 100%; }
table { border-collapse: collapse; }
th, td { text-align: left; vertical-align: top; padding: .25em 1.2em .25em 0; border-bottom: 1px solid #dee2e6; }
.tiles { display: flex; flex-wrap: wrap; gap: .7em; }
.tiles div { background: #f1f3f5; border-radius: 6px; padding: .5em 1em; }
.tiles b { display: block; font-size: 1.35em; }
.note, .warning, .error { border-left: 4px solid #868e96; background: #f8f9fa; padding: .4em .8em; }
.warning { border-color: #f08c00; background: #fff9db; }
.error { border-color: #d6293e; background: #fff5f5; }
"""


def page(title: str, parts: Iterable[str]) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<title>{escape(title)}</title><style>{_STYLE}</style></head>\n'
        f'<body><h1>{escape(title)}</h1>\n' + '\n'.join(parts) + '\n</body></html>\n'
    )


def heading(text: str) -> str:
    return f'<h2>{escape(text)}</h2>'


def paragraph(text: str, kind: str = '') -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def tiles(figures: dict[str, str]) -> str:
    cells = ''.join(f'<div><b>{escape(value)}</b>{escape(name)}</div>' for name, value in figures.items())
    return f'<div class="tiles">{cells}</div>'


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    def line(cells: Sequence[object], tag: str) -> str:
        return '<tr>' + ''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells) + '</tr>'

    return '<table>' + line(header, 'th') + ''.join(line(row, 'td') for row in rows) + '</table>'
