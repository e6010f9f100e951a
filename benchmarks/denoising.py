"""ECG denoising beside the paper's best setting and the peers."""

import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial

import neurokit2
import numpy as np
import pywt
from scipy.signal import butter, sosfiltfilt

from benchmarks.measuring import cpu_seconds, data, run, table
from mlplatform.arrays import FloatArray
from mlplatform.datasets.public import DS2
from mlplatform.dsp import shrinkage
from mlplatform.dsp.baseline import remove_baseline
from mlplatform.dsp.denoising import denoise
from mlplatform.dsp.detection import detect_beats
from mlplatform.dsp.noise import add_noise, snr_db
from mlplatform.dsp.sounds.resampling import resample
from mlplatform.io.reading import read
from mlplatform.recording import Recording

Method = Callable[[FloatArray, float], FloatArray]
Rows = Iterator[list[object]]

MINUTES = 3
METHODS: dict[str, Method] = {
    "Default": denoise,
    "Live": partial(denoise, method="live"),
    "Paper's best": lambda x, fs: shrinkage.shrink(x),
    "40 Hz low-pass": lambda x, fs: sosfiltfilt(butter(4, 40, fs=fs, output="sos"), x),
}


@cache
def records(name: str) -> list[tuple[FloatArray, Recording]]:
    """The first minutes of each record's lead II, or its only lead. Of mitdb, DS2."""
    files = [file for file in sorted(data(name).glob("*.hea")) if name != "mitdb" or file.stem in DS2]
    return [(one.signal[: int(MINUTES * 60 * one.fs)], one) for one in map(read, files)]


def white() -> Rows:
    cases = [("mitdb", level, None) for level in (-5, 5, 15, 25)]
    cases += [
        ("mitdb", 5, 128),
        ("mitdb", 5, 1000),
        ("ludb", 5, None),
        ("ptbdb", 5, None),
        ("aami-ec13", 5, None),
    ]
    for name, level_db, rate in cases:
        rng, gains = np.random.default_rng(0), []
        for signal, recording in records(name):
            fs = rate or recording.fs
            x = resample(signal, recording.fs, fs)
            noisy = add_noise(x, level_db, rng)
            gains.append([snr_db(x, method(noisy, fs)) - level_db for method in METHODS.values()])
        lead = np.array(gains) @ [1, 0, -1, 0]
        figures = (*np.mean(gains, axis=0), lead.mean(), lead.min())
        yield [name, len(gains), f"{fs:g}", level_db, *(f"{value:.1f}" for value in figures)]


def changing() -> Rows:
    courses = {
        "Bursts of 1 s in every 7": lambda t: t % 7 < 1,
        "On and off every 15 s": lambda t: t % 30 < 15,
        "Rising from nothing": lambda t: t,
    }
    for label, course in courses.items():
        rng, gains = np.random.default_rng(0), []
        for x, recording in records("mitdb"):
            noise = rng.standard_normal(len(x)) * course(np.arange(len(x)) / recording.fs)
            noisy = x + noise * x.std() / noise.std() * 10 ** (-5 / 20)
            gains.append([snr_db(x, method(noisy, recording.fs)) - 5 for method in METHODS.values()])
        yield [label, *(f"{value:.1f}" for value in np.mean(gains, axis=0))]


def recorded(methods: dict[str, Method]) -> Rows:
    for kind, meaning in (("ma", "muscle"), ("em", "electrode motion"), ("bw", "baseline wander")):
        noise = read(data("nstdb") / kind, channel="noise1").signal
        rng, gains = np.random.default_rng(0), []
        for x, recording in records("mitdb"):
            fs = recording.fs
            noisy, flat = add_noise(x, 5, rng, noise), remove_baseline(x, fs)
            outputs = (remove_baseline(method(noisy, fs), fs) for method in methods.values())
            gains.append([snr_db(flat, output) - snr_db(flat, flat + noisy - x) for output in outputs])
        yield [meaning, *(f"{value:.1f}" for value in np.mean(gains, axis=0))]


def untouched() -> Rows:
    for name in ("mitdb", "ludb", "ptbdb", "aami-ec13"):
        changes = []
        for x, recording in records(name):
            fs, half = recording.fs, int(0.06 * recording.fs)
            beats = recording.annotations["atr"].beats if name == "mitdb" else detect_beats(x, fs)
            at = beats[(beats > half) & (beats < len(x) - half), None] + np.arange(-half, half + 1)
            if len(at):
                changes.append(100 * (np.ptp(denoise(x, fs)[at], axis=1) / np.ptp(x[at], axis=1) - 1))
        every, by_record = np.concatenate(changes), np.array([one.mean() for one in changes])
        worst = by_record[np.abs(by_record).argmax()]
        over = f"{(np.abs(by_record) > 2).sum()} of {len(by_record)}"
        yield [name, f"{every.mean():.2f}", f"{worst:.2f}", over, f"{100 * np.mean(np.abs(every) <= 2):.1f}"]


def ectopic() -> Rows:
    for label, method in METHODS.items():
        rng, likeness, pull = np.random.default_rng(0), [], []
        for x, recording in records("mitdb"):
            atr, fs = recording.annotations["atr"], recording.fs
            inside = (atr.sample > fs) & (atr.sample < len(x) - fs) & np.isin(atr.symbol, list("NLRV"))
            at, is_v = atr.sample[inside, None] + np.arange(-40, 90), atr.symbol[inside] == "V"
            if not is_v.any():
                continue
            both = (x, method(add_noise(x, 5, rng), fs))
            true, cleaned = (signal[at] - signal[at].mean(axis=1, keepdims=True) for signal in both)
            to_usual = np.median(true[~is_v], axis=0) - true[is_v]
            pull += list(np.vecdot((cleaned - true)[is_v], to_usual) / np.vecdot(to_usual, to_usual))
            likeness += [np.corrcoef(*pair)[0, 1] for pair in zip(true[is_v], cleaned[is_v], strict=True)]
        figures = (np.median(likeness), np.min(likeness), np.mean(pull), np.max(pull))
        yield [label, len(pull), *(f"{value:.3f}" for value in figures)]


def accuracy() -> None:
    headings = ["Data", "Records", "Hz", "Input (dB)", *METHODS, "Lead", "Least lead"]
    table("Mean gain in dB under white noise, and the default's lead over the paper", headings, white())
    table("Mean gain in dB under white noise that changes, at 5 dB overall", ["Noise", *METHODS], changing())
    methods = {label: METHODS[label] for label in ("Default", "Paper's best")}
    methods |= {"NeuroKit2 `ecg_clean`": neurokit2.ecg_clean, "Baseline removal alone": lambda x, fs: x}
    table("Mean gain in dB under recorded noise at 5 dB", ["Noise", *methods], recorded(methods))
    headings = ["Data", "Mean", "Worst record", "Records over 2%", "Beats within 2% (%)"]
    table("Change of QRS amplitude in %, with no noise added", headings, untouched())
    headings = ["Method", "Beats", "Median correlation", "Least", "Mean pull", "Greatest"]
    table("Ventricular beats at 5 dB; a pull of 1 turns one into the usual beat", headings, ectopic())


def speed() -> None:
    recording = read(data("mitdb") / "100")
    x, fs = add_noise(recording.signal, 5, np.random.default_rng(0)), recording.fs
    jobs = {"PyWavelets round trip": lambda: pywt.waverec(pywt.wavedec(x, "sym5", level=3), "sym5")}
    jobs |= {f"Shrinkage, {rule}": partial(shrinkage.shrink, x, rule=rule) for rule in shrinkage.RULES}
    # In turns, so that the ratios hold on a machine whose pace changes.
    seconds = np.min([[cpu_seconds(job) for job in jobs.values()] for _ in range(10)], axis=0)
    rows = [
        [label, f"{1000 * s:.1f}", f"{s / seconds[0]:.2f}"] for label, s in zip(jobs, seconds, strict=True)
    ]
    table("Wavelet shrinkage of 30 min at 360 Hz", ["Method", "CPU (ms)", "Round trips"], rows)

    def paces(rate: float) -> list[object]:
        y = add_noise(resample(recording.signal[: int(600 * fs)], fs, rate), 5, np.random.default_rng(0))
        return [rate, *(round(600 / cpu_seconds(partial(METHODS[m], y, rate))) for m in ("Default", "Live"))]

    table("ECG denoising, in times real time", ["Hz", "Default", "Live"], map(paces, (128, 360, 1000, 2000)))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run(accuracy=accuracy, speed=speed)
