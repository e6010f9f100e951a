"""What the three denoising papers' studies share on the command line."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mlplatform.cli.console import say, say_json, say_table, tell
from mlplatform.errors import InputError
from mlplatform.files import check_output

if TYPE_CHECKING:
    from mlplatform.experiments.denoising_study import Study

Report = Annotated[Path, typer.Option("--out", metavar="REPORT.html", help="Where to write the report.")]


def check_report(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"The report is a web page, and {path} is not named as one. End its name with .html."
        )
    check_output(path)


def show(study: "Study", report: Path, as_json: bool) -> None:
    if as_json:
        tables = {title: table.to_dict("records") for title, table in study.tables.items()}
        text = {"title": study.title, "method": study.method, "findings": study.findings}
        say_json({**text, "tables": tables, "rows": study.rows.to_dict("records"), "report": report})
        return
    for title, table in study.tables.items():
        say(title)
        say_table(table, decimals=2)
        say()
    for paragraph in (study.method, *study.findings):
        say(textwrap.fill(paragraph, 110) + "\n")
    tell(f"Report: {report}")
