"""Printing a denoising paper's study."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from mlplatform.cli.console import say, say_json, say_table, tell

if TYPE_CHECKING:
    from mlplatform.experiments.denoising_study import Study


def show(study: "Study", report: Path, as_json: bool, *, decimals: int = 2) -> None:
    if as_json:
        tables = {title: table.to_dict("records") for title, table in study.tables.items()}
        text = {"title": study.title, "method": study.method, "findings": study.findings}
        say_json({**text, "tables": tables, "rows": study.rows.to_dict("records"), "report": report})
        return
    for title, table in study.tables.items():
        say(title)
        say_table(table, decimals=decimals)
        say()
    for paragraph in (study.method, *study.findings):
        say(textwrap.fill(paragraph, 110) + "\n")
    tell(f"Report: {report}")
