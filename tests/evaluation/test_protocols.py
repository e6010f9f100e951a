"""The splits, and the audit that checks them."""

import numpy as np
import pandas as pd
import pytest

from mlplatform import InputError
from mlplatform.datasets import open_dataset
from mlplatform.datasets.simulated import simulated_dataset
from mlplatform.evaluation import protocols
from mlplatform.evaluation.audit import audit, shifted_in_time


@pytest.fixture
def rows():
    """Six subjects with two records each."""
    record = np.repeat(np.arange(12), 30)
    truth = np.where(np.arange(360) % 30 < 6, "deep", "other")
    return pd.DataFrame({"record": record.astype(str), "subject": (record // 2).astype(str), "truth": truth})


@pytest.fixture
def values():
    return np.random.default_rng(0).normal(size=(360, 3))


@pytest.mark.parametrize(("protocol", "n_folds"), [("subject-kfold", 5), ("leave-one-subject-out", 6)])
def test_a_subjects_records_stay_together(protocol, n_folds, rows, values):
    folds = protocols.Plan(protocol).folds(rows)
    assert len(folds) == n_folds
    assert all(set(rows["subject"][train]).isdisjoint(rows["subject"][test]) for train, test in folds)
    assert audit(rows, values, folds).cautions == []


def test_the_papers_split_takes_a_third_of_each_class_and_is_marked_leaky(rows, values):
    plan = protocols.plan("leaky-row-split", simulated_dataset())
    ((train, test),) = plan.folds(rows)
    assert rows["truth"][train].value_counts().to_dict() == {"other": 96, "deep": 24}
    assert "LEAKY" in plan.notes[0]
    assert audit(rows, values, [(train, test)]).shared_subjects == tuple("012345")


def test_ds1_and_ds2_are_de_chazals(data):
    plan = protocols.plan("ds1-ds2", open_dataset(None, data("mitdb")))
    assert plan.notes == ("Records 201 and 202 are one person, whom the standard split has on both sides.",)
    ds1, ds2 = plan.fixed
    assert (
        " ".join(sorted(ds1))
        == "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230"
    )
    assert (
        " ".join(sorted(ds2))
        == "100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234"
    )


def test_a_fixed_split_that_does_not_fit_falls_back_and_says_so():
    plan = protocols.plan("ds1-ds2", simulated_dataset())
    assert plan.protocol == "subject-kfold"
    assert "were used instead" in plan.notes[0]


def test_one_subject_is_refused():
    with pytest.raises(InputError, match="one subject, sim00"):
        protocols.plan("subject-kfold", simulated_dataset(1))


def test_the_audit_finds_a_record_filed_under_two_subjects(rows, values):
    values[330:] = values[:30]
    found = audit(rows, values, protocols.Plan("leave-one-subject-out").folds(rows))
    assert (found.duplicate_rows, found.copied_records) == (60, ("0", "11"))


def test_shifted_labels_keep_each_records_share_and_leave_their_rows(rows):
    shifted = shifted_in_time(rows, seed=0)
    assert set((shifted == "deep").groupby(rows["record"]).sum()) == {6}
    assert not ((shifted == "deep") & (rows["truth"] == "deep")).any()
