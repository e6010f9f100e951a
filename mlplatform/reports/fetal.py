"""The fetal heart rate, drawn as on a cardiotocograph's paper."""

from collections.abc import Sequence
from pathlib import Path
from typing import cast

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from mlplatform.dsp.sounds.heart_rate import HeartRate
from mlplatform.dsp.sounds.hearts import SURE
from mlplatform.files import atomic
from mlplatform.reports.page import COLOURS, Caution, Picture, Section, new_figure, plain, write_page

_STRIP_S = 600
_CAPTION = (
    "Bars: the rate of each 10 s. Thin line: the rate over three beats. Green: the usual 110 to 160 bpm. "
    "Grey: no rate is given, as the confidence is under 0.5."
)
_CAUTION = "For research, not diagnosis. A rate under 110 bpm may be the mother's: compare it with her pulse."


def write_chart(path: Path, records: Sequence[tuple[str, HeartRate]]) -> None:
    """A web page with a strip for each ten minutes of each record, or one picture with a strip a record."""
    if path.suffix.lower() == ".html":
        sections = [Section("Read with care", [Caution(_CAUTION)])]
        for name, rate in records:
            starts = range(0, int(rate.end_s.max(initial=0)), _STRIP_S)
            strips = [Picture(_strips([("", rate)], start, _STRIP_S), _CAPTION) for start in starts]
            sections.append(Section(name, strips or ["It is too short for a rate."]))
        write_page(path, "Fetal heart rate", "From heart sounds", sections)
        return
    with atomic(path) as scratch:
        _strips(records, 0, np.inf).savefig(scratch, dpi=130)


def _strips(records: Sequence[tuple[str, HeartRate]], start_s: float, longest_s: float) -> Figure:
    figure, grid = new_figure(
        2 * len(records), size=(10, 3.9 * len(records)), height_ratios=[4, 1] * len(records)
    )
    for (name, rate), (paper, below) in zip(records, grid.reshape(-1, 2), strict=True):
        span_s = min(max(rate.end_s.max(initial=0), 60), longest_s)
        shown = (rate.end_s > start_s) & (rate.start_s < start_s + span_s)
        first, last, bpm = rate.start_s[shown], rate.end_s[shown], rate.bpm[shown]
        paper.axhspan(110, 160, color=COLOURS[3], alpha=0.1, linewidth=0)
        unsure = np.isnan(bpm)
        paper.bar(first[unsure], 240, (last - first)[unsure], align="edge", color=COLOURS[7], alpha=0.3)
        paper.hlines(bpm[~unsure], first[~unsure], last[~unsure], color=COLOURS[0], linewidth=2.5, zorder=3)
        three_s = rate.s1_s[3:] - rate.s1_s[:-3]
        gaps = np.diff(rate.s1_s)
        unbroken = np.ptp([gaps[:-2], gaps[1:-1], gaps[2:]], axis=0) < 0.08 * three_s
        paper.plot(
            rate.s1_s[3:] - three_s / 2,
            np.where(unbroken, 180 / three_s, np.nan),
            "k",
            linewidth=0.4,
            alpha=0.7,
        )
        paper.set(title=plain(name), ylabel="Heart rate (bpm)", ylim=(50, 230), yticks=range(60, 211, 30))
        paper.yaxis.set_minor_locator(MultipleLocator(10))
        paper.tick_params(labelbottom=False)
        below.bar(first, rate.confidence[shown], last - first, align="edge", color=COLOURS[5])
        below.axhline(SURE, color="black", linewidth=0.7, linestyle="--")
        below.set(ylabel="Confidence", ylim=(0, 1), xlabel="Time (min:s)")
        tick_s = 10 if span_s <= 120 else 60 * np.ceil(span_s / 720)
        for axes in (paper, below):
            axes.set_xlim(start_s, start_s + span_s)
            axes.set_axisbelow(True)
            axes.xaxis.set_major_locator(MultipleLocator(tick_s))
            axes.xaxis.set_minor_locator(MultipleLocator(tick_s / 2))
            axes.xaxis.set_major_formatter(FuncFormatter(lambda s, _: f"{s // 60:.0f}:{s % 60:02.0f}"))
        paper.grid(which="major", color=COLOURS[2], alpha=0.45, linewidth=0.6)
        paper.grid(which="minor", color=COLOURS[2], alpha=0.18, linewidth=0.4)
    return cast(Figure, figure)
