"""What holds for every stage that a recipe can name."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import check_estimator

from mlplatform import InputError, Segments, transformers
from mlplatform.datasets import simulate
from mlplatform.recipes import registry
from mlplatform.tasks import Arrhythmia, labelled_segments
from mlplatform.tasks.preparation import prepare

# The checks' arrays are a few samples long, and stages rightly warn of that.
pytestmark = pytest.mark.filterwarnings("ignore::mlplatform.DataWarning")

FS = 500.0
SIGNAL, FEATURES = ([(kind, name) for name in registry.built_in(kind)] for kind in ("signal", "features"))


def each(names):
    return pytest.mark.parametrize(
        "stage", [pytest.param(registry.resolve(kind, name)(fs=FS), id=name) for kind, name in names]
    )


@pytest.fixture(scope="module")
def strips():
    return np.rint(200 * simulate(1, duration_s=20.1, fs=FS).signal[:10_002]).reshape(2, -1)


@pytest.fixture(scope="module")
def long_recording():
    return prepare(simulate(2, duration_s=900, fs=FS))


@each(SIGNAL + FEATURES)
def test_it_is_public_and_passes_the_estimator_checks(stage):
    assert getattr(transformers, type(stage).__name__) is type(stage)
    results = check_estimator(stage, on_fail=None, on_skip=None)
    assert {own["check_name"]: own["exception"] for own in results if own["status"] == "failed"} == {}
    assert sum(own["status"] == "passed" for own in results) > 30


@each(SIGNAL + FEATURES)
def test_read_only_integer_and_single_precision_arrays_give_the_same(stage, strips):
    expected = stage.fit_transform(strips)
    frozen = strips.copy()
    frozen.flags.writeable = False
    for same in (frozen, strips.astype(np.int16), strips.astype(np.float32)):
        np.testing.assert_array_equal(stage.transform(same), expected)
    assert not np.isinf(expected).any()


@each(SIGNAL + FEATURES)
def test_there_is_no_default_sampling_rate(stage, strips):
    with pytest.raises(InputError, match="sampling rate"):
        clone(stage).set_params(fs=None).fit(strips)


@each(FEATURES)
def test_features_are_named_and_flat_signal_gives_no_infinity(stage):
    table = clone(stage).set_output(transform="pandas").fit_transform(np.zeros((2, 2500)))
    assert list(table.columns) == list(stage.get_feature_names_out())
    assert table.columns.is_unique
    assert not np.isinf(table.to_numpy()).any()


@each(FEATURES)
def test_nothing_beyond_its_reach_changes_a_row(stage, long_recording):
    start, stop = round(447.3 * FS), round(452.3 * FS)
    whole = stage.transform(Segments.of(long_recording, [start], [stop]))
    back, ahead = (int(np.ceil(seconds * FS)) for seconds in stage.reach())
    piece = long_recording.piece(start - back, stop + ahead)
    alone = stage.transform(Segments.of(piece, [start - piece.first_sample], [stop - piece.first_sample]))
    assert np.isfinite(whole).any()
    np.testing.assert_allclose(alone, whole, rtol=1e-7, atol=1e-9)


def test_stages_compose_in_a_plain_pipeline_under_a_subject_wise_search():
    recordings = [simulate(seed, duration_s=60, ectopy=4) for seed in range(4)]
    rows, labels, subjects = labelled_segments(Arrhythmia(), recordings)
    union = FeatureUnion([("wavelet", transformers.WaveletCoefficients())])
    pipeline = Pipeline([("clean", transformers.WaveletDenoiser()), ("features", union), ("svm", SVC(C=10))])
    search = GridSearchCV(
        pipeline, {"features__wavelet__count": [8, 16]}, cv=GroupKFold(2), scoring="balanced_accuracy"
    )
    search.fit(rows, labels == "V", groups=subjects)
    assert search.best_score_ > 0.8
