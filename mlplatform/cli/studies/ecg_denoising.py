"""``mlplatform study ecg-denoising``."""

from pathlib import Path
from typing import Annotated

import typer

from mlplatform.cli.console import progress
from mlplatform.cli.denoising_studies import show
from mlplatform.cli.options import Data, Json
from mlplatform.cli.study_report import Report, check_report


def ecg_denoising(
    data: Data = None,
    out: Report = Path("study-ecg-denoising.html"),
    seeds: Annotated[
        int, typer.Option("--seeds", min=2, max=200, metavar="N", help="Draws of the noise.")
    ] = 10,
    as_json: Json = False,
) -> None:
    """Wavelet shrinkage of ECG: the paper's grid of 72 settings, beside our default."""
    from mlplatform.experiments.denoising_study import run_study
    from mlplatform.reports.denoising_studies import write_ecg_report

    check_report(out)
    study = run_study(data, seeds, progress)
    write_ecg_report(out, study)
    show(study, out, as_json)
