"""The page of ``study deep-sleep``."""

from pathlib import Path

import numpy as np
import pandas as pd

from mlplatform.experiments.deep_sleep_study import DeepSleepStudy
from mlplatform.reports.page import COLOURS, Caution, Picture, Section, new_figure, write_page


def write_report(path: Path, study: DeepSleepStudy) -> None:
    leak = Caution(
        "The paper's protocol is leaky: beats of one epoch, and of one person, both train and test."
    )
    sections = [
        Section("Why the protocols differ", [leak, *study.account(), _kappas(study.scores)]),
        Section("Method", [study.method(), *study.notes, *filter(None, [study.credit])]),
        *(Section(title, [_flattened(table)]) for title, table in study.tables(decimals=3).items()),
    ]
    subtitle = "The experiment of Chitrahadi, Antaresti and Arymurthy, under its protocol and on new subjects"
    write_page(path, "Deep sleep from fractal and morphology features", subtitle, sections)


def _flattened(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_axis([" ".join(heading).strip() for heading in table.columns], axis=1)


def _kappas(scores: pd.DataFrame) -> Picture:
    sets = list(scores.groupby("features", sort=False))
    figure, grid = new_figure(1, len(sets), size=(10, 2.8), sharex=True, sharey=True)
    for axes, (features, own) in zip(grid[0], sets, strict=True):
        place = np.arange(len(own))
        axes.axvline(0, color=COLOURS[-1], linewidth=0.8)
        axes.hlines(place, own["apart_kappa"], own["leaky_kappa"], color=COLOURS[-1])
        axes.plot(
            own["leaky_kappa"], place, "s", color=COLOURS[1], markersize=8, label="paper's split (leaky)"
        )
        axes.plot(own["apart_kappa"], place, "o", color=COLOURS[0], markersize=5, label="subjects apart")
        axes.set(title=features, xlabel="kappa", xlim=(-0.2, 1.1), ylim=(len(own) - 0.5, -0.5))
        axes.set_yticks(place, own["classifier"])
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False)
    return Picture(figure, "Kappa under each protocol: 0 is chance, and 1 is perfect agreement.")
