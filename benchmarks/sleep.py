"""Deep sleep on slpdb, leaving one subject out: the recipes, a simple HRV model, and harder inputs."""

from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from sklearn.base import clone

from benchmarks.measuring import run, table
from mlplatform.datasets import open_dataset
from mlplatform.evaluation import metrics
from mlplatform.recipes.loading import load_recipe, make_recipe
from mlplatform.recording import Recording
from mlplatform.segments import Segments
from mlplatform.tasks import DeepSleep, labelled_segments
from mlplatform.tasks.preparation import prepare

# Every other subject in order of name. The features were designed on these alone.
DEVELOPMENT = ("slp01", "slp03", "slp14", "slp32", "slp41", "slp48", "slp60", "slp66")
BASELINE = "simple HRV, LDA"
_BASELINE_KEYS = {
    "task": "deep-sleep",
    "features": [
        *({"hrv": {"context_s": seconds}} for seconds in (0, 60, 135)),
        {"dfa": {"source": "rr", "context_s": 135}},
    ],
    "classifier": "lda",
    "threshold": "kappa",
}


@cache
def nights():
    return labelled_segments(DeepSleep(), (entry.load() for entry in open_dataset("slpdb").entries))


@cache
def fitted(name):
    """A recipe's feature stages, and for each subject the classifier trained on the others' whole nights."""
    recipe = make_recipe(_BASELINE_KEYS, where=name) if name == BASELINE else load_recipe(name)
    pipeline = recipe.make_pipeline()
    epochs, truth, subjects = nights()
    values = pipeline[:-1].fit_transform(epochs)
    others = {subject: subjects != subject for subject in np.unique(subjects)}
    return pipeline[:-1], {
        subject: clone(pipeline[-1]).fit(values[train], truth[train], subjects[train])
        for subject, train in others.items()
    }


def predictions(name, epochs, truth, subjects):
    stages, classifiers = fitted(name)
    values = stages.transform(epochs)
    table = pd.DataFrame({"subject": subjects, "truth": truth, "label": "", "p_deep": np.nan})
    for subject in np.unique(subjects):
        own, classifier = subjects == subject, classifiers[subject]
        table.loc[own, "label"] = classifier.predict(values[own])
        table.loc[own, "p_deep"] = classifier.predict_proba(values[own])[:, 0]
    return table


def scored(table):
    found = metrics.score(table, DeepSleep.classes, "kappa")
    low, high = metrics.interval(metrics.resampled(table, DeepSleep.classes, "kappa", seed=0))
    return {
        "epochs": len(table),
        "AUC": found["roc_auc"],
        "kappa": found["kappa"],
        "kappa, 95%": f"{low:.2f} to {high:.2f}",
        "deep Se": found["per_class"]["deep"]["sensitivity"],
        "deep +P": found["per_class"]["deep"]["precision"],
    }


def models():
    """The pooled scores of each model on whole nights, as a list of dictionaries."""
    names = ("deep-sleep", "deep-sleep-live", BASELINE)
    return [{"model": name, **scored(predictions(name, *nights()))} for name in names]


def halves():
    table = predictions("deep-sleep", *nights())
    seen = table["subject"].isin(DEVELOPMENT)
    return [
        {"subjects": "developed on", **scored(table[seen])},
        {"subjects": "the rest", **scored(table[~seen])},
    ]


def by_subject():
    found = []
    for subject, own in predictions("deep-sleep", *nights()).groupby("subject"):
        scores = metrics.score(own, DeepSleep.classes, "kappa")
        (right, missed), (false, _) = scores["confusion"]
        counts = {"epochs": len(own), "deep": right + missed, "found": right, "false": false}
        found.append({"subject": subject, **counts, "AUC": scores["roc_auc"]})
    return found


def with_beats(change):
    """The same epochs, after ``change(beats, fs, rng)`` to each night's beats."""
    epochs, *labels = nights()
    rng = np.random.default_rng(0)
    changed = epochs.map(lambda night: night.replace(beats=np.rint(change(night.beats, night.fs, rng))))
    return changed, *labels


def miscounted(beats, fs, rng):
    return np.r_[beats[rng.random(len(beats)) > 0.02], rng.integers(beats[-1], size=len(beats) // 100)]


def rescaled(gain):
    """Another person's heart, roughly: the same rhythm with ``gain`` times the variability."""

    def change(beats, fs, rng):
        intervals = np.diff(beats).clip(0, 2 * fs).astype(float)
        # The slow course of the rate is left alone, so that beats stay near their epochs.
        return beats + (gain - 1) * np.r_[0, np.cumsum(intervals - gaussian_filter1d(intervals, 300))]

    return change


def in_cuts(length_s):
    """The same epochs, with each night cut into recordings of their own."""
    epochs, *labels = nights()
    parts = []
    for night, own in epochs.by_recording():
        length, start, stop = round(length_s * night.fs), epochs.start[own], epochs.stop[own]
        for first in np.unique(start // length) * length:
            inside = (start >= first) & (start < first + length)
            cut = night.piece(first, first + length).replace(first_sample=0)
            parts.append(Segments.of(cut, start[inside] - first, stop[inside] - first))
    return Segments.concatenate(parts), *labels


def excerpts(detector):
    """The ECG excerpts of the same nights, with their annotated beats or those of ``detector``."""
    entries = open_dataset("slpdb-excerpts").entries
    recordings = [entry.load() for entry in entries]
    if detector:
        recordings = [
            one.replace(beats=prepare(one.replace(beats=None), detector).beats) for one in recordings
        ]
    return labelled_segments(DeepSleep(), recordings)


def harder_inputs():
    inputs = {
        "beats on a 100 Hz clock": with_beats(lambda beats, fs, rng: np.rint(beats * 100 / fs) * fs / 100),
        "beats jittered, SD 8 ms": with_beats(lambda beats, fs, rng: rng.normal(beats, 0.008 * fs)),
        "2% of beats missed, 1% false": with_beats(miscounted),
        "half the variability": with_beats(rescaled(0.5)),
        "1.5 times the variability": with_beats(rescaled(1.5)),
        "nights cut into 10 min": in_cuts(600),
        "ECG excerpts, annotated beats": excerpts(None),
    }
    found = []
    for name in ("deep-sleep", "deep-sleep-live"):
        detected = {"ECG excerpts, detected beats": excerpts(load_recipe(name).detector)}
        for described, given in (inputs | detected).items():
            found.append({"model": name, "input": described, **scored(predictions(name, *given))})
    return found


def outside_the_sleep_laboratory():
    """mitdb's Holter records have no sleep stages, and show what other rhythms do to the model."""
    stages, classifiers = fitted("deep-sleep")
    classifier = next(iter(classifiers.values()))
    shares = {"paced": [], "not paced": []}
    for entry in open_dataset("mitdb").entries:
        record = entry.load()
        marks = record.annotations["atr"]
        epochs = DeepSleep().cut(prepare(Recording(None, record.fs, beats=marks.beats)))
        share = np.mean(classifier.predict(stages.transform(epochs)) == "deep")
        shares["paced" if "/" in marks.symbol else "not paced"].append(share)
    return [{"mitdb": kind, "records": len(own), "called deep": np.mean(own)} for kind, own in shares.items()]


def show(part):
    found = part()
    cells = ([f"{own:.3f}" if isinstance(own, float) else own for own in row.values()] for row in found)
    table(part.__name__.replace("_", " ").capitalize(), list(found[0]), cells)


if __name__ == "__main__":
    parts = (models, halves, harder_inputs, by_subject, outside_the_sleep_laboratory)
    run(**{part.__name__: partial(show, part) for part in parts})
