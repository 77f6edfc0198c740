"""Sections as one self-contained page."""

from collections.abc import Sequence
from importlib import resources
from itertools import count
from pathlib import Path

from windstore_env.core.files import write_atomically
from windstore_eval.report.figures import to_svg
from windstore_eval.report.parts import Chart, Section, Table


def write_report(
    path: Path,
    title: str,
    headline: str,
    sections: Sequence[Section],
    assumptions: Sequence[str] = (),
    answer: Section | None = None,
) -> None:
    """`headline` is the answer, in a sentence or two. The `assumptions` behind it come first.

    With an `answer` in figures, that and the headline lie beside the assumptions, so one screen shows all.
    """
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    salts = count()
    environment.filters["svg"] = lambda figure: to_svg(figure, str(next(salts)))
    environment.tests["table"] = lambda part: isinstance(part, Table)
    environment.tests["chart"] = lambda part: isinstance(part, Chart)
    source = (resources.files("windstore_eval.report") / "page.html").read_text(encoding="utf-8")
    page = environment.from_string(source).render(
        title=title, headline=headline, sections=sections, assumptions=assumptions, answer=answer
    )
    # A file name that is not valid Unicode must not cost the whole report.
    write_atomically(path, page.encode(errors="replace"))
