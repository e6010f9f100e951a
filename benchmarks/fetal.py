"""The fetal heart rate and the times of the heart sounds."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import butter, correlate, hilbert, sosfiltfilt

from benchmarks.measuring import cpu_seconds, data, run, table
from mlplatform.arrays import FloatArray
from mlplatform.datasets.simulated_fetal import simulate_fetus
from mlplatform.dsp.gaps import straight_bridge
from mlplatform.dsp.matching import BeatScore, score_beats
from mlplatform.dsp.sounds.heart_rate import fetal_heart_rate, heart_rate_of
from mlplatform.dsp.sounds.resampling import resample
from mlplatform.io.reading import read
from mlplatform.recording import Recording

Rows = Iterator[list[object]]

# Seeds that no setting was chosen on.
SEEDS = range(1000, 1030)


def plain_autocorrelation(recording: Recording, count: int) -> Iterator[float]:
    """The textbook method: the highest peak, within 100 to 200 bpm, of the envelope's autocorrelation."""
    band = butter(4, [30, 110], "bandpass", fs=1000, output="sos")
    sound = resample(straight_bridge(recording.signal), recording.fs, 1000)
    envelope = np.abs(hilbert(sosfiltfilt(band, sound)))
    for window in envelope[: count * 10_000].reshape(count, -1):
        clipped = np.minimum(window, np.quantile(window, 0.95))
        clipped -= clipped.mean()
        yield 60_000 / (300 + correlate(clipped, clipped)[len(clipped) - 1 :][300:600].argmax())


def answered(values: Iterable[float]) -> str:
    given = np.isfinite(list(values))
    return f"{given.sum()} of {len(given)}"


def monitor() -> Rows:
    windows = pd.read_csv(data("sufhsdb") / "ctg.csv").assign(ours=np.nan, plain=np.nan, constant=140.0)
    for name, own in windows.groupby("record"):
        recording = read(data("sufhsdb") / f"{name}.hea")
        windows.loc[own.index, "ours"] = heart_rate_of(recording).bpm[: len(own)]
        windows.loc[own.index, "plain"] = list(plain_autocorrelation(recording, len(own)))
    aligned = windows[~windows["record"].isin(["f64", "f65"])]
    for label, rows, column in (
        ("`mlplatform fetal`", windows, "ours"),
        ("The same without f64 and f65", aligned, "ours"),
        ("Plain autocorrelation", windows, "plain"),
        ("Always 140", windows, "constant"),
    ):
        error = (rows[column] - rows["ctg_bpm"]).abs()
        yield [label, answered(error), f"{error.mean():.2f}", f"{error.median():.2f}"]


def pooled_f1(scores: list[BeatScore]) -> str:
    return (
        f"{100 * BeatScore(*np.sum([(one.matched, one.missed, one.false) for one in scores], axis=0)).f1:.1f}"
    )


def annotated() -> Iterator[tuple[Recording, FloatArray, FloatArray]]:
    """Each cinc2016 recording, with the centres of its S1 and S2."""
    for file in sorted(data("cinc2016").glob("*.wav")):
        states = np.loadtxt(file.with_suffix(".tsv"))
        s1_s, s2_s = (states[states[:, 2] == state, :2].mean(axis=1) for state in (1, 3))
        yield read(file), s1_s, s2_s


def real_hearts() -> Rows:
    for pace in (1.0, 0.5, 0.65, 0.8, 1.4):
        pairs, first, second = [], [], []
        for recording, *sounds in annotated():
            s1_s, s2_s = (times / pace for times in sounds)
            rate = fetal_heart_rate(recording.signal, recording.fs * pace)
            first.append(score_beats(s1_s, rate.s1_s, 0.06))
            second.append(score_beats(s2_s, rate.s2_s, 0.06))
            for start, end, given in zip(rate.start_s, rate.end_s, rate.bpm, strict=True):
                pairs.append((60 / np.diff(s1_s[(s1_s >= start) & (s1_s < end)]).mean(), given))
        true, found = np.transpose(pairs)
        errors = [f"{np.nanmean(abs(found - true)):.2f}", (abs(found / true - 1) > 0.15).sum()]
        rates = f"{true.min():.0f}–{true.max():.0f}"
        yield [pace, rates, pooled_f1(first), pooled_f1(second), answered(found), *errors]


def simulated() -> Rows:
    for level in (-4, -10, -15, -18, -21, -24, -27):
        errors, scores = [], []
        for seed in SEEDS:
            bpm, maternal_bpm, week = np.random.default_rng(seed).uniform([62, 60, 34], [218, 105, 40])
            fetus = simulate_fetus(seed, snr_db=level, bpm=bpm, maternal_bpm=maternal_bpm, week=week)
            rate = fetal_heart_rate(fetus.noisy, fetus.fs)
            errors += list(abs(rate.bpm - [fetus.bpm(at, at + 10) for at in rate.start_s]))
            scores.append(score_beats(fetus.s1_s, rate.s1_s, 0.06))
        error = pd.Series(errors)
        yield [
            level,
            answered(error),
            f"{error.mean():.2f}".replace("nan", ""),
            (error > 3).sum(),
            pooled_f1(scores),
        ]


def no_fetus() -> Rows:
    rng = np.random.default_rng(SEEDS[0])
    noises = {"White noise": rng.normal(size=1_800_000), "Clicks": rng.normal(size=1_800_000) ** 7}
    thump = np.hanning(70) * np.sin(0.3 * np.arange(70))
    thumps = np.convolve(rng.random(1_800_000) < 140 / 60_000, thump, "same")
    noises["Random thumps, 140 a minute"] = thumps + 0.1 * rng.normal(size=len(thumps))
    for name, noise in noises.items():
        yield [name, answered(fetal_heart_rate(noise, 1000).bpm), ""]
    ratios = [
        fetal_heart_rate(simulate_fetus(seed, snr_db=-70, maternal_bpm=own).noisy, 1000).bpm / own
        for seed, own in zip(SEEDS, np.linspace(60, 110, len(SEEDS)), strict=True)
    ]
    yield ["A simulated mother in noise", answered(np.ravel(ratios)), (np.array(ratios) > 1.15).sum()]


def accuracy() -> None:
    table("Shiraz against the monitor, in bpm", ["Method", "Answered", "Mean error", "Median"], monitor())
    headings = ["Pace", "True bpm", "S1 F1 (%)", "S2 F1 (%)", "Answered", "Mean error", "Over 15% off"]
    table("cinc2016, as recorded and played at other paces", headings, real_hearts())
    headings = ["SNR (dB)", "Answered", "Mean error", "Over 3 bpm off", "S1 F1 (%)"]
    table("Simulated: fetus 62 to 218 bpm, mother 60 to 105 bpm, weeks 34 to 40", headings, simulated())
    table("No fetal heart", ["Input", "Windows with a rate", "Over 1.15 times hers"], no_fetus())


def speed() -> None:
    def pace(recording: Recording) -> list[object]:
        taken = cpu_seconds(partial(heart_rate_of, recording))
        return [f"{recording.duration_s:.0f} s at {recording.fs:g} Hz", round(recording.duration_s / taken)]

    recordings = [read(data("sufhsdb") / "f5.hea"), read(data("fpcgdb") / "fetal_PCG_p15_GW_36.hea")]
    table("Fetal heart rate", ["Recording", "Times real time"], map(pace, recordings))


if __name__ == "__main__":
    run(accuracy=accuracy, speed=speed)
