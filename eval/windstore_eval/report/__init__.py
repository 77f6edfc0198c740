"""Reports: one HTML file with inline SVG, which needs no network."""

from windstore_eval.report.figures import COLOURS, new_figure
from windstore_eval.report.page import write_report
from windstore_eval.report.parts import Chart, Section, Table, money, percent
from windstore_eval.report.provenance import provenance

__all__ = [
    "COLOURS",
    "Chart",
    "Section",
    "Table",
    "money",
    "new_figure",
    "percent",
    "provenance",
    "write_report",
]
