"""A page that stands alone, with facts, notes and one chart, as for a taught process."""

from collections.abc import Mapping, Sequence

from turnfill.results.report.line_chart import Series, line_chart
from turnfill.results.report.rendering import render

__all__ = ["Series", "sheet"]


def sheet(
    title: str,
    facts: Mapping[str, str],
    series: Sequence[Series],
    x_label: str,
    y_label: str,
    notes: Sequence[str] = (),
    log_x: bool = False,
) -> str:
    """The page as HTML. All text is escaped."""
    chart = line_chart(series, x_label, y_label, width=900, height=380, log_x=log_x)
    values = {"title": title, "facts": facts, "notes": notes, "chart": chart}
    return render("turnfill.results.report", "sheet.html", None, **values)
