"""``mlplatform study compression``."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from mlplatform.cli.console import progress, say, say_json, say_table, tell
from mlplatform.cli.options import Data, Json
from mlplatform.cli.study_report import Report, check_report


def compression(
    data: Data = None,
    out: Report = Path("study-compression.html"),
    records: Annotated[int, typer.Option("--records", min=1, metavar="N", help="The most records.")] = 16,
    seconds: Annotated[
        int, typer.Option("--seconds", min=5, max=7200, metavar="N", help="How much of each record.")
    ] = 120,
    beat_length: Annotated[
        int, typer.Option("--beat-length", metavar="N", help="Samples in a normalised beat.")
    ] = 128,
    as_json: Json = False,
) -> None:
    """3-D SPIHT: the paper's scenarios N, O and OR by ratio, beside 1-D, 2-D and our default."""
    from mlplatform.experiments.compression_study import run_study
    from mlplatform.reports.compression import write_study_report

    check_report(out)
    study = run_study(data, progress, records=records, seconds=seconds, beat_length=beat_length)
    write_study_report(out, study)
    if as_json:
        tables = {title: table.to_dict("records") for title, table in study.tables().items()}
        text = {"method": study.method(), "findings": study.findings()}
        say_json({**text, "tables": tables, "rows": study.rows.to_dict("records"), "report": out})
        return
    for title, table in study.tables().items():
        say(title)
        say_table(table, decimals=2)
        say()
    say("\n\n".join(textwrap.fill(paragraph, 110) for paragraph in (study.method(), *study.findings())))
    tell(f"Report: {out}")
