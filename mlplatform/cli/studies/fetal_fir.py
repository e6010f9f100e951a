"""``mlplatform study fetal-fir``."""

from pathlib import Path

from mlplatform.cli.console import progress
from mlplatform.cli.denoising_studies import show
from mlplatform.cli.options import Data, Json
from mlplatform.cli.study_report import Report, check_report


def fetal_fir(data: Data = None, out: Report = Path("study-fetal-fir.html"), as_json: Json = False) -> None:
    """FIR preprocessing of fetal heart sounds: the paper's 65 taps, beside our default."""
    from mlplatform.experiments.fetal_studies import fir_study
    from mlplatform.reports.denoising_studies import write_fir_report

    check_report(out)
    study = fir_study(data, progress)
    write_fir_report(out, study)
    show(study, out, as_json, decimals=3)
