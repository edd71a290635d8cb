"""The risk of a book, on a page and in a notebook."""

from typing import TYPE_CHECKING

from fcast.report.charts.palette import Palette
from fcast.report.charts.risk import distribution_chart, history_chart
from fcast.report.notes.risk import risk_sentences, risk_title, risk_warnings
from fcast.report.pages.html_page import render, render_page
from fcast.report.pages.layout import Item, Section
from fcast.report.pages.notebook import as_figure
from fcast.report.tables.risk_tables import book_table, risk_tables
from fcast.scenarios.assessment import Risk
from fcast.settings import validate

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def render_risk(risk: Risk) -> str:
    charts = [Item(chart) for chart in (distribution_chart(risk), history_chart(risk)) if chart]
    tables = [Item(table, narrow=True) for table in risk_tables(risk)]
    sections = [
        Section("The book", [Item(book_table(risk))]),
        Section(f"Gain by {risk.manifest['target_date']}", charts),
        Section("Tables", tables),
    ]
    return render_page(risk_title(risk), risk_sentences(risk), sections, risk_warnings(risk))


def as_html(risk: Risk) -> str:
    sections = [Section("", [Item(table) for table in (book_table(risk), *risk_tables(risk))])]
    header = {"title": risk_title(risk), "about": "", "warnings": risk_warnings(risk)}
    return render(
        "notebook.html", sections, Palette([], []), sentences=risk_sentences(risk), **header
    )


def plot(risk: Risk, name: str) -> "Figure":
    charts = {"distribution": distribution_chart(risk), "history": history_chart(risk)}
    offered = {key: chart for key, chart in charts.items() if chart}
    chart = offered[validate.one_of("chart", name, offered)]
    return as_figure(chart, Palette([mark.model for mark in chart.marks if mark.model], []))
