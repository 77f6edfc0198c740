import pytest

from browser import check_in_browser
from windstore_eval.report import Chart, Section, Table, money, new_figure, percent, write_report

NAME = r"<img src=x onerror=alert(1)> $\frac{$ & =SUM(A1)"


@pytest.fixture
def report(tmp_path):
    figure, axis = new_figure()
    axis.plot([0, 1], label=NAME)
    axis.legend()
    section = Section(NAME, NAME, Table([NAME, "b"], [[NAME * 5, "1"]]), Chart(figure, NAME))
    write_report(tmp_path / "report.html", NAME, NAME, [section])
    return tmp_path / "report.html"


def test_markup_stays_text(report):
    page = report.read_text(encoding="utf-8")
    assert "<img" not in page
    assert "http" not in page.replace("http-equiv", "")


def test_a_browser_shows_that_text_everywhere(report):
    text, charts = check_in_browser(report)
    assert (text.count(NAME), charts) == (12, 1)


@pytest.mark.parametrize(
    "fault", ['<link rel="stylesheet" href="a.css">', '<p style="width: 900px">wide</p>']
)
def test_the_browser_check_finds_a_faulty_page(report, fault):
    report.write_text(report.read_text(encoding="utf-8").replace("<h1>", f"{fault}<h1>"), encoding="utf-8")
    with pytest.raises(AssertionError):
        check_in_browser(report)


def test_figures_keep_the_digits_that_matter():
    assert [money(1234567.8, 12.3), money(12.345), money(-0.001)] == ["1,234,568 ± 12", "12.35", "0.00"]
    assert [percent(0.9612, 0.004), percent(0.99912, 2e-4), percent(None)] == [
        "96.1% ± 0.4",
        "99.91% ± 0.02",
        "n/a",
    ]
