"""Which rows train and which are tested."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from sklearn.model_selection import LeaveOneGroupOut

from mlplatform.classifiers.folds import Fold, subject_folds
from mlplatform.datasets.dataset import Dataset
from mlplatform.errors import InputError, unknown, warn
from mlplatform.evaluation.audit import Audit

SUBJECT_FOLDS = "subject-kfold"
LEAKY = "leaky-row-split"
PROTOCOLS = (SUBJECT_FOLDS, "leave-one-subject-out", "ds1-ds2", LEAKY)
LEAKY_NOTE = (
    "LEAKY: rows were split at random, so every test subject is in the training rows too. These scores do not "
    "say how the model does on a new patient."
)


@dataclass(frozen=True)
class Plan:
    """The protocol that is really used, which may not be the one asked for."""

    protocol: str
    n_folds: int = 5
    seed: int = 0
    fixed: tuple[frozenset[str], frozenset[str]] | None = None
    """The training and test records of a standard split."""
    notes: tuple[str, ...] = ()

    def warn_of(self, found: Audit) -> None:
        """Warn of the leaks that this plan's own notes have not told of."""
        if self.protocol != LEAKY:
            for caution in (replace(found, shared_subjects=()) if self.fixed else found).cautions:
                warn(caution)

    def folds(self, rows: pd.DataFrame) -> list[Fold]:
        """Row numbers of a table with ``record``, ``subject`` and ``truth``."""
        labels, subjects = (pd.factorize(rows[column], sort=True)[0] for column in ("truth", "subject"))
        if self.fixed:
            train, test = (np.flatnonzero(rows["record"].isin(names)) for names in self.fixed)
            return [(train, test)]
        if self.protocol == LEAKY:
            rng = np.random.default_rng(self.seed)
            by_class = [rng.permutation(np.flatnonzero(labels == label)) for label in np.unique(labels)]
            train = np.sort(np.concatenate([own[::3] for own in by_class]))
            return [(train, np.delete(np.arange(len(rows)), train))]
        if subjects.max() == 0:
            raise _one_subject("The data", rows["subject"].iloc[0])
        if self.protocol == SUBJECT_FOLDS:
            return subject_folds(labels, subjects, self.n_folds, self.seed)
        return list(LeaveOneGroupOut().split(labels, groups=subjects))


def plan(protocol: str, dataset: Dataset, *, n_folds: int = 5, seed: int = 0) -> Plan:
    """Check a protocol against a dataset, before any signal is read."""
    if protocol not in PROTOCOLS:
        raise unknown("protocol", protocol, PROTOCOLS)
    if protocol == LEAKY:
        return Plan(protocol, seed=seed, notes=(LEAKY_NOTE,))
    if len(dataset.subjects) == 1:
        raise _one_subject(dataset.name, dataset.subjects[0])
    if protocol != "ds1-ds2":
        return Plan(protocol, n_folds, seed)
    if protocol in dataset.splits:
        fixed = dataset.splits[protocol]
        return Plan(protocol, seed=seed, fixed=fixed, notes=_on_both_sides(dataset, fixed))
    note = (
        f"The split {protocol} needs mitdb's 44 unpaced records, which {dataset.name} does not hold, so "
        f"subject-wise folds ({SUBJECT_FOLDS}) were used instead."
    )
    return Plan(SUBJECT_FOLDS, n_folds, seed, notes=(note,))


def _on_both_sides(dataset: Dataset, fixed: tuple[frozenset[str], frozenset[str]]) -> tuple[str, ...]:
    train, test = ({entry.subject for entry in dataset.entries if entry.name in side} for side in fixed)
    return tuple(
        f"Records {' and '.join(entry.name for entry in dataset.entries if entry.subject == subject)} are one "
        "person, whom the standard split has on both sides."
        for subject in sorted(train & test)
    )


def _one_subject(where: str, subject: str) -> InputError:
    return InputError(
        f"{where} has labelled rows of one subject, {subject}, and a score needs a subject that the model has "
        "not seen. Add recordings of at least one more person."
    )
