"""What a user reads: the sentences and tables of a report, and the table that a command prints."""

import html
import re
from pathlib import Path


def _texts(tag, markup):
    return [
        html.unescape(text) for text in re.findall(rf"<{tag}(?: [^>]*)?>(.*?)</{tag}>", markup, re.DOTALL)
    ]


def _by_header(header, rows):
    return [dict(zip(header, cells, strict=True)) for cells in rows]


class Report:
    def __init__(self, folder):
        self._markup = Path(folder, "report.html").read_text(encoding="utf-8")

    @property
    def headline(self):
        (text,) = re.findall(r'<p class="headline">(.*?)</p>', self._markup, re.DOTALL)
        return html.unescape(text)

    @property
    def opening(self):
        """The paragraphs above the headline."""
        return _texts("p", self._markup.partition('<p class="headline">')[0])

    def paragraphs(self, heading):
        return _texts("p", self._section(heading))

    def table(self, heading):
        """The one table under this heading: for each row, its cells by header."""
        (table,) = self.tables(heading)
        return table

    def tables(self, heading):
        tables = []
        for table in re.findall(r"<table>(.*?)</table>", self._section(heading), re.DOTALL):
            header, *rows = re.findall(r"<tr>(.*?)</tr>", table, re.DOTALL)
            tables.append(_by_header(_texts("th", header), [_texts("td", row) for row in rows]))
        return tables

    def _section(self, heading):
        (section,) = [part for part in self._markup.split("<section>") if _texts("h2", part) == [heading]]
        return section


def printed_table(output):
    """The first table of a command's output: for each row, its cells by header, less the empty last ones."""
    lines = [line.strip() for line in output.splitlines()]
    rule = next(index for index, line in enumerate(lines) if set(line) == {"─"})
    header = re.split(r" {2,}", lines[rule - 1])
    rows = [re.split(r" {2,}", line) for line in lines[rule + 1 : lines.index("", rule)]]
    return [dict(zip(header[: len(cells)], cells, strict=True)) for cells in rows]


def rows_of(text):
    """A table written with bars between its cells: for each row, its cells by header."""
    header, *rows = ([cell.strip() for cell in line.split("|")] for line in text.strip().splitlines())
    return _by_header(header, rows)
