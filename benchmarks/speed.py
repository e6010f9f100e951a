"""From a raw record to labelled beats, beside NeuroKit2; and the start-up of whole commands."""

import tempfile
import warnings
from pathlib import Path

import mlplatform
from benchmarks.measuring import cpu_seconds, data, process_cost, run, table

RECORDS = ("100", "119", "208")


def labelling():
    import neurokit2

    warnings.simplefilter("ignore")
    model = mlplatform.load_model("arrhythmia")

    def row(name):
        signal = mlplatform.read(data("mitdb") / name).signal
        ours = cpu_seconds(lambda: model.predict(mlplatform.Recording(signal, 360)))
        theirs = cpu_seconds(lambda: neurokit2.ecg_process(signal, 360), repeats=1)
        return name, f"{ours:.3f}", f"{theirs:.1f}", f"{theirs / ours:.0f}"

    headings = ["mitdb record", "Ours, s", "`ecg_process`, s", "Times faster"]
    table("30 minutes of samples to labelled beats, CPU time", headings, map(row, RECORDS))


def start_up():
    with tempfile.TemporaryDirectory() as scratch:
        strip = [data("exports") / "apple-watch.csv", "--out", Path(scratch, "labels.csv")]
        commands = {
            "import scikit-learn and skops": ["-c", "import sklearn, skops.io"],
            "`--help`": ["-m", "mlplatform", "--help"],
            "`predict arrhythmia`, a 30 s strip": ["-m", "mlplatform", "predict", "arrhythmia", *strip],
        }
        rounds = [[process_cost(*command).wall_s for command in commands.values()] for _ in range(6)]
    best = [min(times) for times in zip(*rounds, strict=True)]
    rows = ([name, f"{own:.2f}", f"{own / best[0]:.2f}"] for name, own in zip(commands, best, strict=True))
    table("Whole process, the best of six", ["Command", "Seconds", "Against the import"], rows)


if __name__ == "__main__":
    run(labelling=labelling, start_up=start_up)
