"""``mlplatform study fetal-dtcwt``."""

from pathlib import Path

from mlplatform.cli.console import progress
from mlplatform.cli.denoising_studies import show
from mlplatform.cli.options import Data, Json
from mlplatform.cli.study_report import Report, check_report


def fetal_dtcwt(
    data: Data = None, out: Report = Path("study-fetal-dtcwt.html"), as_json: Json = False
) -> None:
    """Dual-tree against ordinary wavelet denoising of fetal heart sounds."""
    from mlplatform.experiments.fetal_studies import dual_tree_study
    from mlplatform.reports.denoising_studies import write_dual_tree_report

    check_report(out)
    study = dual_tree_study(data, progress)
    write_dual_tree_report(out, study)
    show(study, out, as_json)
