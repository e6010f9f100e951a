"""Scores as tables and sentences, for pages, cards and the terminal alike."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from mlplatform.evaluation.protocols import LEAKY, SUBJECT_FOLDS

NAMES = {
    "jk": "jk",
    "kappa": "Kappa",
    "balanced_accuracy": "Balanced accuracy",
    "macro_f1": "Macro F1",
    "roc_auc": "AUC",
    "accuracy": "Accuracy",
    "majority_accuracy": "Majority-class accuracy",
    "unscorable_share": "Unscorable share",
}
PROTOCOL_WORDS = {
    SUBJECT_FOLDS: "Stratified folds of whole subjects: every row was labelled by a model that never saw its subject.",
    "leave-one-subject-out": "Each subject was labelled by a model trained on all the others; the labels are pooled.",
    "ds1-ds2": "Trained on the records of DS1 and tested on those of DS2 (de Chazal 2004).",
    LEAKY: "LEAKY: a random third of the rows trained and the rest were tested, from the same subjects.",
}
JK_WORDS = (
    "jk is half of kappa plus an eighth of the sum of the sensitivities (Se) and precisions (+P) of S and V; "
    "1 is perfect. A fusion beat called V does not count against V's precision."
)


def overall(scores: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame([{name: scores[key] for key, name in NAMES.items() if key in scores}], dtype=float)


def by_class(scores: Mapping[str, Any]) -> pd.DataFrame:
    names = {"rows": "Rows", "sensitivity": "Se", "precision": "+P", "f1": "F1", "auc": "AUC"}
    table = pd.DataFrame({"Class": name} | dict(own) for name, own in scores["per_class"].items())
    return table.rename(columns=names).astype(dict.fromkeys(["Se", "+P", "F1", "AUC"], float))


def titled(table: pd.DataFrame) -> pd.DataFrame:
    """A table of subjects or candidates, with its keys in words."""

    def title(key: str) -> str:
        for ending, short in ((" sensitivity", " Se"), (" precision", " +P")):
            if key.endswith(ending):
                return key.removesuffix(ending) + short
        return NAMES.get(key, key if key.endswith(" rows") else key.replace("_", " ").capitalize())

    return table.rename(columns=title)
