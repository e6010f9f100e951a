"""The accuracy that the project aims for, with what it reaches and what others reach."""

import warnings

from benchmarks import annotated, arrhythmia, beats, sleep
from benchmarks.measuring import run, table

WAVE_AIMS_MS = {"p_on": 17, "qrs_on": 13, "qrs_off": 15, "t_off": 25}
DETECTORS = {"default": beats.DETECTORS["default"], **beats.PEERS}


def beside_peers(cells):
    ours, *theirs = cells
    return ours, ", ".join(f"{name} {cell}" for name, cell in zip(beats.PEERS, theirs, strict=True))


def detection():
    records = [annotated.mitdb(number) for number in annotated.MITDB]
    cells = (f"{100 * beats.score(detect, records).f1:.2f}" for detect in DETECTORS.values())
    return "Beat detection, all of mitdb: F1 %", "99.75", *beside_peers(cells)


def in_noise():
    errors = dict.fromkeys(DETECTORS, 0)
    for level in beats.LEVELS_DB:
        records = beats.in_noise(level)
        for name, detect in DETECTORS.items():
            errors[name] += sum(beats.score(detect, records)[1:])
    aim = 2 * min(errors[name] for name in beats.PEERS) // 3
    cells = (f"{count:,}" for count in errors.values())
    return "With nstdb noise, 24 to −6 dB: errors", f"{aim:,}, a third fewer", *beside_peers(cells)


def waves():
    def cell(delineator):
        found = beats.wave_errors(delineator, annotated.LUDB_UNSEEN, "ii")
        spreads = ", ".join(f"{found[name].sd_ms:.1f}" for name in WAVE_AIMS_MS)
        return f"{spreads}; {100 * min(found[name].sensitivity for name in WAVE_AIMS_MS):.0f}"

    return (
        "LUDB lead ii: error SD in ms of P on, QRS on, QRS off, T off; lowest Se %",
        f"{', '.join(map(str, WAVE_AIMS_MS.values()))}; 94",
        cell(beats.our_waves),
        f"NeuroKit2 {cell(beats.neurokit_waves)}",
    )


def beat_classes():
    found = arrhythmia.on_ds2("arrhythmia", detect=False)
    scores = (found["jk"], *(found["per_class"][name]["f1"] for name in "SV"))
    ours = ", ".join(f"{own:.3f}" for own in scores)
    return "Beat classes, DS1 → DS2: jk, S F1, V F1", "0.82, 0.70, 0.94", ours, "best published SVM: jk 0.77"


def deep_sleep():
    def cell(name):
        found = sleep.scored(sleep.predictions(name, *sleep.nights()))
        return f"{found['kappa']:.3f}, {found['AUC']:.3f}"

    beside = f"{sleep.BASELINE} {cell(sleep.BASELINE)}"
    return "Deep sleep, each subject left out: kappa, AUC", "0.35, 0.86", cell("deep-sleep"), beside


def targets():
    rows = (row() for row in (detection, in_noise, waves, beat_classes, deep_sleep))
    table("Targets", ["Work", "Aim", "Reached", "Beside"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run(targets=targets)
