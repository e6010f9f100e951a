"""Beat classes on mitdb: the shipped models on DS2, with changed inputs, and the recipe's parts inside DS1."""

import warnings
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.signal import resample_poly

from benchmarks.measuring import data, run, table
from mlplatform import DataWarning, load_model
from mlplatform.datasets import open_dataset
from mlplatform.datasets.public import DS1, DS2
from mlplatform.experiments import Workers, evaluate, train
from mlplatform.recipes import load_recipe
from mlplatform.recording import Annotations
from mlplatform.tasks.augmentation import other_lead

HEADINGS = ["jk", "S Se / +P", "S F1", "V Se / +P", "V F1"]


@cache
def mitdb(records):
    whole = open_dataset(None, data("mitdb"))
    return replace(whole, entries=tuple(own for own in whole.entries if own.name in records), splits={})


def cells(metrics):
    shown = [f"{metrics['jk']:.3f}"]
    for of_class in (metrics["per_class"][name] for name in "SV"):
        shown += [
            f"{100 * of_class['sensitivity']:.1f} / {100 * of_class['precision']:.1f}",
            f"{of_class['f1']:.3f}",
        ]
    return shown


def resampled(fs, recording):
    marks = recording.annotations["atr"]
    moved = Annotations.of(np.rint(marks.sample * fs / 360), symbol=marks.symbol)
    return recording.with_signal(resample_poly(recording.signal, fs, 360), fs=fs, annotations={"atr": moved})


def changed(change, load):
    return change(load())


def on_ds2(model, change=None, records=DS2, detect=True):
    dataset = mitdb(records)
    if change:
        entries = tuple(replace(own, load=partial(changed, change, own.load)) for own in dataset.entries)
        dataset = replace(dataset, entries=entries)
    return evaluate(load_model(model), dataset, workers=Workers(None), detect=detect).metrics


def ds2():
    trials = {
        "`arrhythmia`, annotated beats": partial(on_ds2, "arrhythmia", detect=False),
        "`arrhythmia`, detected beats": partial(on_ds2, "arrhythmia"),
        "the same, resampled to 128 Hz": partial(on_ds2, "arrhythmia", partial(resampled, 128)),
        "the same, resampled to 1,000 Hz": partial(on_ds2, "arrhythmia", partial(resampled, 1000)),
        "the same, on the second lead": partial(on_ds2, "arrhythmia", other_lead),
        "the same, without record 202": partial(on_ds2, "arrhythmia", records=DS2 - {"202"}),
        "the same, without record 232": partial(on_ds2, "arrhythmia", records=DS2 - {"232"}),
        "`arrhythmia-live`, annotated beats": partial(on_ds2, "arrhythmia-live", detect=False),
    }
    table("DS2", ["Model and input", *HEADINGS], ([name, *cells(trial())] for name, trial in trials.items()))


def ds1():
    recipe = load_recipe("arrhythmia").model_copy(update={"protocol": "subject-kfold", "folds": 6})
    variants = {
        "`arrhythmia`": {},
        "without `augment`": {"augment": []},
        "without `cascade`": {"cascade": []},
    }
    rows = (
        [name, *cells(train(recipe.model_copy(update=keys), mitdb(DS1), workers=Workers(None)).metrics)]
        for name, keys in variants.items()
    )
    table("Six subject-wise folds of DS1", ["Recipe", *HEADINGS], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)
    run(ds2=ds2, ds1=ds1)
