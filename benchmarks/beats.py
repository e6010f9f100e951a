"""Beat detection and wave delineation beside SleepECG and NeuroKit2.

``python -m benchmarks.beats [accuracy] [noise] [waves] [mask] [speed]``; all of them take about six minutes.
Each function of those names returns its table.
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np
import pandas as pd
import wfdb

from benchmarks import annotated
from benchmarks.annotated import Annotated
from mlplatform.arrays import FloatArray, IntArray
from mlplatform.dsp import spans
from mlplatform.dsp.detection import analyse, detect_beats
from mlplatform.dsp.matching import BeatScore, match_beats
from mlplatform.dsp.noise import add_noise
from mlplatform.dsp.waves import delineate

Detector = Callable[[FloatArray, float], IntArray]
LEVELS_DB = (24, 18, 12, 6, 0, -6)
BOUNDARIES = {
    "p_on": ("p", 0, "ECG_P_Onsets"),
    "p_off": ("p", 2, "ECG_P_Offsets"),
    "qrs_on": ("qrs", 0, "ECG_R_Onsets"),
    "qrs_off": ("qrs", 2, "ECG_R_Offsets"),
    "t_off": ("t", 2, "ECG_T_Offsets"),
}


def _sleepecg(samples: FloatArray, fs: float) -> IntArray:
    import sleepecg

    return sleepecg.detect_heartbeats(samples, fs, backend="c")


def _neurokit(samples: FloatArray, fs: float) -> IntArray:
    import neurokit2

    return neurokit2.ecg_findpeaks(neurokit2.ecg_clean(samples, int(fs)), int(fs))["ECG_R_Peaks"]


OURS: dict[str, Detector] = {
    method: partial(detect_beats, method=method) for method in ("default", "live", "pan-tompkins")
}
DETECTORS: dict[str, Detector] = OURS | {"SleepECG": _sleepecg, "NeuroKit2": _neurokit}


def total(scores: Iterable[BeatScore]) -> BeatScore:
    return BeatScore(*np.sum(list(scores), axis=0).tolist())


def _excerpts() -> list[Annotated]:
    paths = (str(header.with_suffix("")) for header in sorted(annotated.DATA.glob("slpdb-excerpts/*.hea")))
    return [
        Annotated(wfdb.rdrecord(path).p_signal.T, 250.0, wfdb.rdann(path, "ecg").sample, spans.merge([]))
        for path in paths
    ]


def accuracy() -> pd.DataFrame:
    """One-to-one matches within 150 ms. Unseen records had no part in fitting or tuning."""
    groups = {
        "mitdb, fitted": [annotated.mitdb(number) for number in annotated.MITDB_FITTED],
        "mitdb, unseen": [annotated.mitdb(number) for number in annotated.MITDB_UNSEEN],
        "LUDB, unseen, 4 leads": [
            annotated.ludb(number, lead)[0]
            for number in annotated.LUDB_UNSEEN
            for lead in annotated.LUDB_LEADS
        ],
        "slpdb-excerpts": _excerpts(),
    }
    rows = []
    for name, detect in DETECTORS.items():
        scores = {
            group: total(record.score(detect(record.leads[0], record.fs)) for record in records)
            for group, records in groups.items()
        }
        scores["mitdb, all 48"] = total([scores.pop("mitdb, fitted"), scores["mitdb, unseen"]])
        for group, score in scores.items():
            shares = {"Se %": score.sensitivity, "+P %": score.precision, "F1 %": score.f1}
            counts = {"records": group, "detector": name, "missed": score.missed, "false": score.false}
            rows.append(counts | {key: 100 * share for key, share in shares.items()})
    return pd.DataFrame(rows).sort_values("records", kind="stable", key=lambda names: names.str.lower())


def noise(numbers: Sequence[int] = annotated.MITDB_UNSEEN, minutes: float = 10) -> pd.DataFrame:
    """Missed and false beats in the first minutes of unseen records, under unseen nstdb noise of each kind.

    The level is the ratio of the signal's variance to the noise's. A beat in a masked span counts as missed.
    """
    errors = {(level, name): 0 for level in LEVELS_DB for name in DETECTORS}
    for number in numbers:
        record = annotated.mitdb(number)
        clean = record.leads[0, : int(60 * minutes * record.fs)]
        record = record._replace(beats=record.beats[record.beats < len(clean)])
        for kind in annotated.NOISES:
            for level in LEVELS_DB:
                recorded = annotated.noise(kind, fitted=False)[0]
                noisy = add_noise(clean, level, np.random.default_rng(number), recorded)
                for name, detect in DETECTORS.items():
                    score = record.score(detect(noisy, record.fs))
                    errors[level, name] += score.missed + score.false
    table = pd.Series(errors).unstack().loc[list(LEVELS_DB), list(DETECTORS)]
    table.loc["all"] = table.sum()
    table["default / better peer"] = table["default"] / table[["SleepECG", "NeuroKit2"]].min(axis=1)
    return table.rename_axis("SNR dB").reset_index()


def our_waves(samples: FloatArray, fs: float) -> dict[str, IntArray]:
    return delineate(samples, fs, detect_beats(samples, fs))


def _neurokit_waves(samples: FloatArray, fs: float) -> dict[str, FloatArray]:
    import neurokit2

    try:
        cleaned = neurokit2.ecg_clean(samples, int(fs))
        found = neurokit2.ecg_delineate(cleaned, _neurokit(samples, fs), int(fs), method="dwt")[1]
    except (ValueError, IndexError, ZeroDivisionError):  # it finds too few beats in some records
        return {name: np.empty(0) for name in BOUNDARIES}
    return {name: np.array(found[key], dtype=float) for name, (_, _, key) in BOUNDARIES.items()}


def wave_errors(delineator: Callable, subjects: Sequence[int], lead: str) -> pd.DataFrame:
    """For each boundary: the error's mean and SD over matches within 150 ms, Se and +P."""
    errors = {name: [] for name in BOUNDARIES}
    marked, claimed = dict.fromkeys(BOUNDARIES, 0), dict.fromkeys(BOUNDARIES, 0)
    for subject in subjects:
        record, marks = annotated.ludb(subject, lead)
        points = delineator(record.leads[0], record.fs)
        for name, (wave, column, _) in BOUNDARIES.items():
            reference, found = (at[at >= 0] for at in (marks[wave][:, column], points[name]))
            left, right = match_beats(reference, found, annotated.TOLERANCE_S * record.fs)
            errors[name] += list(1000 * (found[right] - reference[left]) / record.fs)
            extra = np.delete(found, right)
            marked[name] += len(reference)
            claimed[name] += len(right) + np.sum((extra > record.beats[0]) & (extra < record.beats[-1]))
    rows = {
        name: (np.mean(ms), np.std(ms), 100 * len(ms) / marked[name], 100 * len(ms) / claimed[name])
        for name, ms in errors.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=["mean ms", "SD ms", "Se %", "+P %"])


def waves() -> pd.DataFrame:
    """LUDB, each delineator on its own detector's beats."""
    groups = {"unseen": annotated.LUDB_UNSEEN, "all": annotated.LUDB_FITTED + annotated.LUDB_UNSEEN}
    runs = [("mlplatform", our_waves, "unseen", lead) for lead in annotated.LUDB_LEADS]
    runs.insert(1, ("NeuroKit2", _neurokit_waves, "unseen", "ii"))
    runs += [("mlplatform", our_waves, "all", "ii"), ("NeuroKit2", _neurokit_waves, "all", "ii")]
    tables = {(group, lead, name): wave_errors(run, groups[group], lead) for name, run, group, lead in runs}
    return pd.concat(tables, names=["subjects", "lead", "delineator", "boundary"]).reset_index()


def mask() -> pd.DataFrame:
    """How much is called unusable: good recordings should lose nothing, and pure noise everything."""
    none = np.empty(0, dtype=np.int64)
    groups = {
        "mitdb": [annotated.mitdb(number) for number in annotated.MITDB_FITTED + annotated.MITDB_UNSEEN],
        "slpdb-excerpts": _excerpts(),
    }
    for kind in annotated.NOISES:
        for channel, samples in enumerate(annotated.noise(kind, fitted=False), 1):
            groups[f"nstdb {kind}, channel {channel}"] = [
                Annotated(samples[None], annotated.NOISE_FS, none, spans.merge([]))
            ]
    rows = []
    for group, records in groups.items():
        row = {"records": group}
        for method in ("default", "live"):
            masked = lost = n_found = 0
            for record in records:
                found, unusable = analyse(record.leads[0], record.fs, method=method)
                masked += np.diff(unusable).sum()
                lost += np.count_nonzero(spans.overlap(unusable, record.beats, record.beats + 1))
                n_found += len(found)
            share = 100 * masked / sum(record.leads.shape[1] for record in records)
            row |= {
                f"{method}: masked %": share,
                f"{method}: beats masked": lost,
                f"{method}: found": n_found,
            }
        rows.append(row)
    return pd.DataFrame(rows)


def _cpu_ms(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return 1000 * (time.process_time() - start)


def speed() -> pd.DataFrame:
    """Mean CPU time over every fourth mitdb record, the best of five tries each, and other lengths."""
    numbers = sorted(annotated.MITDB_FITTED + annotated.MITDB_UNSEEN)[::4]
    leads = [annotated.mitdb(number).leads[0] for number in numbers]
    tries = [
        [[_cpu_ms(partial(detect, lead, 360)) for detect in DETECTORS.values()] for _ in range(5)]
        for lead in leads
    ]
    times = dict(zip(DETECTORS, np.min(tries, axis=1).mean(axis=0), strict=True))
    rows = [(f"{name}, 30 min", ms, times["SleepECG"] / ms) for name, ms in times.items()]
    day, beats = np.concatenate(leads * 4), detect_beats(leads[0], 360)
    day_ms = [
        min(_cpu_ms(partial(detect, day, 360)) for _ in range(2)) for detect in (detect_beats, _sleepecg)
    ]
    rows.append(("default, 24 h", day_ms[0], day_ms[1] / day_ms[0]))
    for name, work in {
        "live, a 30 s buffer": partial(OURS["live"], leads[0][: 30 * 360], 360),
        "waves, 30 min": partial(delineate, leads[0], 360, beats),
    }.items():
        rows.append((name, min(_cpu_ms(work) for _ in range(5)), np.nan))
    return pd.DataFrame(rows, columns=["work", "CPU ms", "times SleepECG's speed"])


def _markdown(table: pd.DataFrame) -> str:
    cells = table.astype(object).map(lambda cell: f"{cell:.2f}" if isinstance(cell, float) else str(cell))
    lines = [table.columns, ["---"] * table.shape[1], *cells.replace("nan", "").to_numpy()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the peers' own
    tables = {table.__name__: table for table in (accuracy, noise, waves, mask, speed)}
    for asked in sys.argv[1:] or tables:
        print(f"## {asked}\n\n{_markdown(tables[asked]())}\n", flush=True)
