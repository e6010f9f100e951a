"""The pages of the three denoising papers' studies."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import freqz

from mlplatform.datasets.simulated_fetal import simulate_fetus
from mlplatform.dsp.shrinkage import RULES
from mlplatform.dsp.sounds import fir
from mlplatform.dsp.sounds.wavelet_chain import denoise_sounds
from mlplatform.errors import noted
from mlplatform.experiments.denoising_study import MODES, WAVELETS, Study
from mlplatform.experiments.fetal_studies import FILTERS, SIMULATED
from mlplatform.reports.page import COLOURS, MARKERS, Picture, Section, new_figure, write_page

_SHADED_DB = 4


def write_ecg_report(path: Path, study: Study) -> None:
    by_noise = list(study.rows.groupby("noise"))
    maps = [_heat_map(by_noise[0][1], "paper_db", "The paper's tables")]
    maps += [_heat_map(grid, "snr_db", f"Here, with noise of {noise}") for noise, grid in by_noise]
    _write(path, study, [Section("The grid", maps)])


def write_fir_report(path: Path, study: Study) -> None:
    figure, ((axes,),) = new_figure(size=(8, 3.2))
    hz = np.geomspace(1, 2000, 2000)
    for name, taps in FILTERS.items():
        with noted():
            gain = np.abs(freqz(fir.design(fir.PAPER_HZ, taps), worN=hz, fs=fir.PAPER_HZ)[1])
        axes.semilogx(hz, 20 * np.log10(gain + 1e-9), label=name)
    axes.axvspan(fir.LOW_HZ, fir.HIGH_HZ, color=COLOURS[7], alpha=0.2, label="20–200 Hz")
    axes.set(xlabel="Frequency (Hz)", ylabel="Gain (dB)", ylim=(-80, 5), xlim=(1, 2000))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    pictures = [Picture(figure, "The two filters at 16 kHz."), _true_snr(study.rows, list(FILTERS))]
    _write(path, study, [Section("The filters", pictures)])


def write_dual_tree_report(path: Path, study: Study) -> None:
    fetus = simulate_fetus(0, snr_db=-10, duration_s=10)
    traces = {"clean": fetus.clean, "input": fetus.noisy}
    traces |= {
        form: denoise_sounds(fetus.noisy, fetus.fs, form=form) for form in ("dwt", "dtcwt", "adaptive")
    }
    figure, grid = new_figure(len(traces), size=(9, 5.5), sharex=True, sharey=True)
    at = np.arange(int(4 * fetus.fs), int(6 * fetus.fs))
    for (axes,), (name, trace) in zip(grid, traces.items(), strict=True):
        axes.plot(at / fetus.fs, trace[at], linewidth=0.7)
        axes.set_ylabel(name)
    axes.set_xlabel("Time (s)")
    pictures = [
        _true_snr(study.rows, ["band-pass", "dwt soft", "dtcwt soft", "adaptive soft"]),
        Picture(figure, "A simulated signal at −10 dB, with soft thresholds. All five have the same scale."),
    ]
    _write(path, study, [Section("Simulated signals", pictures)])


def _write(path: Path, study: Study, figures: Sequence[Section]) -> None:
    tables = [Section(title, [table]) for title, table in study.tables.items()]
    sections = [Section("Findings", study.findings), *tables, *figures, Section("Method", [study.method])]
    write_page(path, study.title, "The paper's experiment, repeated", sections)


def _heat_map(grid: pd.DataFrame, column: str, caption: str) -> Picture:
    records = list(grid.groupby("record"))
    figure, (row,) = new_figure(1, len(records), size=(10.3, 3.9), sharey=True)
    labels = [f"{mode} {rule}" for mode in MODES for rule in RULES]
    for axes, (record, own) in zip(row, records, strict=True):
        values = own[column].to_numpy().reshape(len(WAVELETS), len(labels))
        behind = values - values.max()
        image = axes.imshow(behind, vmin=-_SHADED_DB, vmax=0, aspect="auto")
        for (y, x), value in np.ndenumerate(values):
            colour = "black" if behind[y, x] > -_SHADED_DB / 2 else "white"
            weight = "normal" if behind[y, x] else "bold"
            axes.text(x, y, f"{value:.1f}", ha="center", va="center", size=7.5, color=colour, weight=weight)
        axes.set_xticks(range(len(labels)), labels, rotation=50, ha="right", rotation_mode="anchor")
        axes.set_yticks(range(len(WAVELETS)), WAVELETS)
        axes.set_title(record)
    figure.colorbar(image, ax=row[-1], label="dB behind the best", extend="min")
    return Picture(figure, f"{caption}: SNR in dB. The best setting of each record is in bold.")


def _true_snr(rows: pd.DataFrame, methods: Sequence[str]) -> Picture:
    figure, ((axes,),) = new_figure(size=(8, 3.6))
    simulated = rows[rows["data"] == SIMULATED]
    for method, marker in zip(methods, MARKERS, strict=False):
        own = simulated[simulated["method"] == method]
        axes.plot(own["input_snr_db"], own["true_snr_db"], marker, markersize=4, label=method)
    ends = [simulated["input_snr_db"].min(), simulated["input_snr_db"].max()]
    axes.plot(ends, ends, color=COLOURS[7], linestyle="--", label="no change")
    axes.set(xlabel="Input SNR (dB)", ylabel="True SNR of the output (dB)")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return Picture(figure, "Each point is one simulated signal.")
