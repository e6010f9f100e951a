import numpy as np
import pytest

from mlplatform.errors import DataWarning, InputError
from mlplatform.recipes.registry import resolve
from mlplatform.segments import Segments
from mlplatform.tasks.preparation import prepare
from tests.codec.signals import heart, prdn

Compressor, Coefficients = resolve("signal", "compress"), resolve("features", "compressed_coefficients")
WINDOWS = heart(40).signal.reshape(2, -1)


def beat_rows(recording):
    beats = recording.beats
    return Segments.of(
        recording, beats - round(0.25 * recording.fs), beats + round(0.45 * recording.fs), beats
    )


def test_the_signal_stage_keeps_to_its_prdn_and_loses_more_at_a_higher_ratio():
    def errors(**settings):
        return prdn(WINDOWS.T, Compressor(fs=250, **settings).transform(WINDOWS).T)

    assert errors(prdn=9) == pytest.approx([8.5, 8.5], abs=0.5)
    assert (errors(ratio=5) < errors(ratio=20)).all()
    assert np.array_equal(errors(ratio=10, bits=22), errors(ratio=5, bits=11))


def test_the_signal_stage_does_not_depend_on_unit_level_or_polarity():
    stage = Compressor(ratio=12, fs=250)
    assert np.allclose(stage.transform(300 - 1000 * WINDOWS), 300 - 1000 * stage.transform(WINDOWS))


def test_a_strip_too_short_for_the_ratio_is_left_as_it_is():
    with pytest.warns(DataWarning, match="too short"):
        assert np.array_equal(Compressor(ratio=50, fs=250).transform(WINDOWS[:, :200]), WINDOWS[:, :200])


def test_more_bytes_keep_more_coefficients_and_come_nearer_to_all_of_them():
    beats = np.asarray(beat_rows(prepare(heart(20))))[1:-1]
    *tables, whole = (
        Coefficients(n_bytes=n, template_s=0, fs=250).transform(beats) for n in (4, 16, 48, 600)
    )
    assert np.count_nonzero(tables[0], axis=1).max() <= 8 * 4 / 2
    errors = [np.linalg.norm(table - whole, axis=1) / np.linalg.norm(whole, axis=1) for table in tables]
    assert (np.diff(errors, axis=0) < 0).all()
    assert errors[-1].max() < 0.05


def test_ectopic_beats_stand_out_alike_at_any_rate_unit_and_polarity():
    recording = prepare(heart(60))
    table = Coefficients().transform(beat_rows(recording))
    sizes, ectopic = np.linalg.norm(table, axis=1), recording.signal[recording.beats] < -0.3
    assert ectopic.sum() >= 14
    assert sizes[ectopic].min() > 3 * sizes[~ectopic].max()
    assert np.allclose(
        Coefficients().transform(beat_rows(recording.with_signal(5 - 1e3 * recording.signal))), table
    )
    faster = prepare(heart(60, 500.0)).replace(beats=2 * recording.beats)
    assert np.linalg.norm(Coefficients().transform(beat_rows(faster)) - table) < 0.25 * np.linalg.norm(table)


def test_nothing_beyond_the_reach_changes_a_row():
    recording, stage = prepare(heart(60)), Coefficients(template_s=5)
    piece, margin = recording.piece(2222, 13_000), stage.reach()[0] * 250
    inner = (piece.beats > margin) & (piece.beats < piece.n_samples - margin)
    same = np.isin(recording.beats, piece.beats[inner] + 2222)
    assert same.sum() > 15
    assert np.array_equal(
        stage.transform(beat_rows(piece))[inner], stage.transform(beat_rows(recording))[same]
    )


@pytest.mark.parametrize(
    "stage",
    [Compressor(ratio=5, prdn=5), Compressor(method="zip"), Compressor(bits=0), Coefficients(n_bytes=0)],
)
def test_bad_parameters_are_refused(stage):
    with pytest.raises(InputError):
        stage.check_parameters()
