"""Figures in one style, and their SVG."""

from __future__ import annotations

import io
import re
from typing import TYPE_CHECKING, Any

from windstore_env.core.currency import with_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#666666", "#000000")
WIDE_INCHES, NARROW_INCHES = 8.0, 3.9


def new_figure(
    rows: int = 1, columns: int = 1, *, narrow: bool = False, height: float | None = None, **shared: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as from `plt.subplots`. Two narrow ones fit side by side, one on a phone."""
    from matplotlib.figure import Figure

    size = NARROW_INCHES if narrow else WIDE_INCHES, height or 1.0 + 2.0 * rows
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots(rows, columns, **shared)
    for axis in figure.axes:
        axis.set_prop_cycle(color=COLOURS)
        axis.spines[["top", "right"]].set_visible(False)
        axis.grid(alpha=0.25)
        axis.set_axisbelow(True)
        axis.tick_params(labelsize=9)
        axis.title.set_fontsize(10)
    return figure, axes


def money_axis(axis: Any, label: str) -> None:
    axis.set_ylabel(with_unit(label))
    axis.yaxis.set_major_formatter("{x:,.0f}")


def date_axis(axis: Any) -> None:
    """Short labels, however long the period."""
    from matplotlib.dates import ConciseDateFormatter

    axis.xaxis.set_major_formatter(ConciseDateFormatter(axis.xaxis.get_major_locator()))


def percent_tick(fraction: float, _: int) -> str:
    """With as many digits as it takes, since rounding would give close ticks the same label."""
    return f"{round(100 * fraction, 6):zg}%"


def to_svg(figure: Figure, salt: str) -> str:
    """Markup for use inside a page. `salt` keeps its ids apart from other figures'."""
    import matplotlib
    from matplotlib.text import Text

    for text in figure.findobj(Text):
        # A name with dollar signs is not a formula. The axes' own powers of ten are.
        if "$" in text.get_text() and r"\mathdefault" not in text.get_text():
            text.set_parse_math(False)
    file = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": salt}):
        figure.savefig(
            file, format="svg", dpi=120, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    opening, body = file.getvalue().partition("<svg")[2].split(">", 1)
    view_box = re.findall(r'viewBox="[^"]*"', opening)[0]
    return f"<svg {view_box}>" + re.sub(r'<g id="[^"]*"', "<g", body)
