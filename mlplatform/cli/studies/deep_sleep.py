"""``mlplatform study deep-sleep``."""

import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from mlplatform.cli.console import progress, say, say_json, say_table, tell
from mlplatform.cli.options import Data, Json
from mlplatform.errors import InputError
from mlplatform.files import check_output

_Out = Annotated[Path, typer.Option("--out", metavar="REPORT.html", help="Where to write the report.")]


def deep_sleep(data: Data = None, out: _Out = Path("study-deep-sleep.html"), json: Json = False) -> None:
    """Fractal and morphology features for deep sleep: the paper's split, and subjects kept apart."""
    from mlplatform.experiments.deep_sleep_study import run_study
    from mlplatform.reports.deep_sleep_study import write_report

    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, and {out} is not named as one. End --out with .html.")
    check_output(out)
    study = run_study(data, progress)
    write_report(out, study)
    if json:
        say_json(asdict(study) | {"scores": study.scores.to_dict("records"), "report": out})
        return
    for title, table in study.tables(decimals=2).items():
        say(title)
        say_table(table, decimals=2)
        say()
    for paragraph in (*study.notes, study.method(), *study.account()):
        say(textwrap.fill(paragraph, 110) + "\n")
    tell(f"Report: {out}")
