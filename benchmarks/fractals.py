"""The speed of the fractal and entropy measures, beside NeuroKit2 and antropy, on real ECG and RR series."""

import os
import time
from functools import partial
from pathlib import Path

import antropy
import neurokit2
import numpy as np
import wfdb

from mlplatform.dsp import entropy, fluctuation, fractal
from mlplatform.dsp.scaling import ladder


def cpu_ms(function, series):
    """The least CPU time of a call, over five rounds of at least 30 ms, once compiled."""
    function(series)
    rounds = []
    for _ in range(5):
        calls, start = 0, time.process_time()
        while time.process_time() - start < 0.03:
            function(series)
            calls += 1
        rounds.append((time.process_time() - start) / calls)
    return 1000 * min(rounds)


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


def main():
    record = str(Path(os.environ["MLPLATFORM_DATA"]) / "slpdb-excerpts" / "slp01a_e0128")
    inputs = {
        "30 s of ECG (7,500)": wfdb.rdrecord(record, sampto=7500).p_signal[:, 0].copy(),
        "RR intervals (300)": np.diff(wfdb.rdann(record, "ecg").sample[:301]) / 250,
    }
    print("| Measure | Input | Ours, ms | Peer | Peer, ms | Times faster |\n|---|---|---|---|---|---|")
    for described, series in inputs.items():
        for measure, ours, peer, theirs in pairs(len(series)):
            own, other = cpu_ms(ours, series), cpu_ms(theirs, series)
            print(f"| {measure} | {described} | {own:.3f} | {peer} | {other:.3f} | {other / own:.1f} |")


if __name__ == "__main__":
    main()
