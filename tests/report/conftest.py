from functools import cached_property
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pandas as pd
import pytest

import icr
from experiments.pictures import DEMO
from simulators import SIMULATORS

FINANCE = {"discount": 0.03, "booked": 19_000_000, "target_level": 0.75}


class Element:
    def __init__(self, tag, attributes=()):
        self.tag, self.attributes, self.children = tag, dict(attributes), []

    def all(self, *tags):
        """The descendants with these tags, or all of them."""
        below = [child for child in self.children if isinstance(child, Element)]
        return [each for child in below for each in (child, *child.all()) if not tags or each.tag in tags]

    @property
    def text(self):
        return " ".join(" ".join(getattr(child, "text", child) for child in self.children).split())


class Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.open = [Element("")]

    def handle_starttag(self, tag, attributes):
        self.open[-1].children.append(element := Element(tag, attributes))
        if tag not in ("meta", "link"):
            self.open.append(element)

    def handle_endtag(self, tag):
        assert self.open.pop().tag == tag

    def handle_data(self, data):
        self.open[-1].children.append(data)


class Report:
    """A run's page and workbook, read as a user's tools would read them."""

    def __init__(self, results):
        self.results = results
        self.path = results.folder / "report.html"
        self.html = self.path.read_text(encoding="utf-8")
        parser = Parser()
        parser.feed(self.html)
        [self.page] = parser.open
        self.sections = {each.attributes["id"]: each for each in self.page.all("section")}
        self.answer = self.sections["answer"].text

    def total(self, name):
        """A method's total at the latest valuation."""
        summary = self.results.summary
        return summary[(summary["name"] == name) & (summary["segment"] == "all")].sort_values("valuation").iloc[-1]

    def tables(self, section):
        """A section's tables by title."""
        found = self.sections[section].all("h3", "summary", "table")
        return {found[place - 1].text: each for place, each in enumerate(found) if each.tag == "table"}

    def table(self, section, title):
        """The texts of the first table whose title holds these words."""
        table = next(table for name, table in self.tables(section).items() if title in name)
        headings, *rows = ([cell.text for cell in row.all("th", "td")] for row in table.all("tr"))
        return pd.DataFrame(rows, columns=headings).set_index(headings[0])

    def numbers(self, section, title):
        texts = self.table(section, title).drop(columns=["From", "To"], errors="ignore")
        return texts.map(lambda text: float(text.replace("\N{MINUS SIGN}", "-").replace(",", "").strip("%") or "nan"))

    @cached_property
    def workbook(self):
        return openpyxl.load_workbook(self.results.folder / "report.xlsx")

    def cells(self, sheet, title):
        """The rows of cells of a sheet's table, from its headings on."""
        rows = list(self.workbook[sheet].iter_rows(min_row=2))
        start = next(number for number, row in enumerate(rows) if row[0].value == title) + 1
        rows = [*rows[start + rows[start][0].font.i :], ()]
        width = sum(cell.value is not None for cell in rows[0])
        end = next(number for number, row in enumerate(rows) if all(cell.value is None for cell in row))
        return [row[:width] for row in rows[:end]]

    def sheet_table(self, sheet, title):
        headings, *rows = ([cell.value for cell in row] for row in self.cells(sheet, title))
        return pd.DataFrame(rows, columns=headings).set_index(headings[0])


@pytest.fixture(scope="session")
def report_of(tmp_path_factory):
    def run(data, methods, **keys):
        config = {"data": data, "methods": methods, "tracking": False, **keys}
        return Report(icr.run(config, tmp_path_factory.mktemp("results"), jobs=1))

    return run


@pytest.fixture(scope="session")
def triangles_file(tmp_path_factory):
    """The data section for (segments, origins, ages) cumulative amounts, known to the last origin's end."""

    def write(paid, **more):
        segment, origin, age = np.indices(np.shape(paid)).reshape(3, -1)
        rows = pd.DataFrame({"segment": [f"line {each}" for each in segment], "origin": origin + 2010, "age": age + 1})
        rows = rows.assign(**{role: np.ravel(values) for role, values in {"paid": paid, **more}.items()})
        path = tmp_path_factory.mktemp("data") / "triangles.csv"
        rows[origin + age <= origin.max()].to_csv(path, index=False)
        return {"path": str(path), "kind": "triangle", "cumulative": True, "columns": {role: role for role in rows}}

    return write


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo, logged to a store in the folder above its results."""
    folder = tmp_path_factory.mktemp("demo")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        return Report(icr.run(DEMO, folder / "results", overrides={"tracking": {"models": False}}, jobs=1))


@pytest.fixture(scope="session")
def genins(report_of):
    trimmed = {"method": "mack", "name": "trimmed", "window": 5, "drop_cells": [[2007, 12]]}
    return report_of({"sample": "genins"}, ["chain_ladder", "mack", trimmed], finance=FINANCE)


@pytest.fixture(scope="session")
def many_segments(report_of, triangles_file):
    rng = np.random.default_rng(1)
    increments = rng.lognormal(10, 1, (779, 1, 1)) * 0.6 ** np.arange(10) * rng.gamma(20, 0.05, (779, 10, 10))
    methods = ["mack", {"method": "chain_ladder", "name": "latest", "window": 1}]
    return report_of(triangles_file(increments.cumsum(axis=-1).round()), methods, valuation=[2018, 2019])


@pytest.fixture(scope="session")
def odd_texts():
    """Names that a browser or a spreadsheet could take for something else."""
    return ["<script>alert(1)</script>", "=1+2", '"><img src=x>', "@SUM(A1)", "<r>&amp;</r>", "+44 {{ 7*7 }}", "007"]


@pytest.fixture(scope="session")
def odd(report_of, odd_texts, tmp_path_factory):
    """Those as the run's name, methods' names, segments, claim numbers and a feature's name."""
    book = SIMULATORS["life_cycle"](first_year=2015, claims_per_year=100).simulate(2)
    rows = book.table.rename(columns={"injury": "<i>injury"})
    rows["line"] = np.array(odd_texts)[rows["claim_id"] % len(odd_texts)]
    rows["claim_id"] = "=A" + rows["claim_id"].astype(str)
    path = tmp_path_factory.mktemp("data") / "=claims&co.csv"
    rows.to_csv(path, index=False)
    columns = book.columns | {"segment": ["line"], "features": ["<i>injury"]}
    methods = [{"method": "mack", "name": text} for text in odd_texts[1:3]]
    methods.append({"method": "to_ultimate", "name": odd_texts[0], "draws": 50})
    data = {"path": str(path), "cumulative": False, "origins": [2015, 2019], "columns": columns}
    return report_of(data, methods, name=odd_texts[0], valuation=2019)
