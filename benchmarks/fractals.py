"""The speed of the fractal and entropy measures, beside NeuroKit2 and antropy, on real ECG and RR series."""

from functools import partial

import antropy
import neurokit2
import numpy as np
import wfdb

from benchmarks.measuring import cpu_seconds, data, run, table
from mlplatform.dsp import entropy, fluctuation, fractal
from mlplatform.dsp.scaling import ladder


def cpu_ms(function, series):
    """Of one call, timed in rounds of about 30 ms."""
    calls = int(0.03 / max(cpu_seconds(partial(function, series), repeats=1), 1e-5)) + 1
    return 1000 * cpu_seconds(lambda: [function(series) for _ in range(calls)], repeats=5) / calls


def pairs(n_samples):
    same_windows = partial(neurokit2.fractal_hurst, scale=ladder(8, n_samples // 2, 1))
    return [
        ("Hurst", fractal.hurst, "NeuroKit2, its defaults", neurokit2.fractal_hurst),
        ("Hurst", fractal.hurst, "NeuroKit2, our windows", same_windows),
        ("Permutation entropy", entropy.permutation_entropy, "antropy", antropy.perm_entropy),
        ("Sample entropy", entropy.sample_entropy, "antropy", antropy.sample_entropy),
        ("DFA", fluctuation.dfa, "antropy", antropy.detrended_fluctuation),
        ("Higuchi", fractal.higuchi_dimension, "antropy", antropy.higuchi_fd),
    ]


def rows():
    record = str(data("slpdb-excerpts") / "slp01a_e0128")
    inputs = {
        "30 s of ECG (7,500)": wfdb.rdrecord(record, sampto=7500).p_signal[:, 0].copy(),
        "RR intervals (300)": np.diff(wfdb.rdann(record, "ecg").sample[:301]) / 250,
    }
    for described, series in inputs.items():
        for measure, ours, peer, theirs in pairs(len(series)):
            own, other = cpu_ms(ours, series), cpu_ms(theirs, series)
            yield measure, described, f"{own:.3f}", peer, f"{other:.3f}", f"{other / own:.1f}"


def speed():
    table("CPU time of a call", ["Measure", "Input", "Ours, ms", "Peer", "Peer, ms", "Times faster"], rows())


if __name__ == "__main__":
    run(speed=speed)
