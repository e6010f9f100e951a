import numpy as np
import pandas as pd
import pytest

from mlplatform.datasets.simulated_fetal import simulate_fetus
from mlplatform.dsp.matching import score_beats
from mlplatform.dsp.sounds.heart_rate import fetal_heart_rate, heart_rate_of
from mlplatform.dsp.sounds.resampling import resample
from mlplatform.errors import InputError
from mlplatform.io.reading import read

FS = 1000
TIME_S = np.arange(30 * FS) / FS


def true_bpm(fetus, rate):
    return np.array([fetus.bpm(*window) for window in zip(rate.start_s, rate.end_s, strict=True)])


def heart(bpm, systole_s, tones_hz, s2_size=0.7):
    """A perfectly regular heart, built apart from the simulator."""
    sound = np.zeros(len(TIME_S))
    for delay_s, hz, size in zip((0.1, 0.1 + systole_s), tones_hz, (1, s2_size), strict=True):
        since = (TIME_S - delay_s + 30 / bpm) % (60 / bpm) - 30 / bpm
        sound += size * np.exp(-0.5 * (since / 0.016) ** 2) * np.cos(2 * np.pi * hz * since)
    return sound


def white(size, seed=0):
    return size * np.random.default_rng(seed).standard_normal(len(TIME_S))


@pytest.mark.parametrize("bpm", [63, 75, 95, 120, 140, 165, 190, 215])
def test_the_rate_and_both_sounds_are_found_at_minus_15_db(bpm):
    fetus = simulate_fetus(900 + bpm, snr_db=-15, duration_s=30, bpm=bpm)
    rate = fetal_heart_rate(fetus.noisy, FS)
    np.testing.assert_allclose(rate.bpm, true_bpm(fetus, rate), atol=3)
    assert score_beats(fetus.s1_s, rate.s1_s, 0.03).f1 > 0.9
    assert score_beats(fetus.s2_s, rate.s2_s, 0.03).f1 > 0.85


@pytest.mark.parametrize("fs", [333, 511.68, 8000])
def test_times_hold_at_any_rate_and_across_blocks(fs):
    fetus = simulate_fetus(1, snr_db=-5, duration_s=76, fs=fs)
    rate = fetal_heart_rate(1e-6 * fetus.noisy + 1e-3, fs)
    np.testing.assert_allclose(rate.end_s, [10, 20, 30, 40, 50, 60, 70, 76], atol=0.01)
    np.testing.assert_allclose(rate.bpm, true_bpm(fetus, rate), atol=1)
    assert score_beats(fetus.s1_s, rate.s1_s, 0.02).f1 > 0.98


@pytest.mark.parametrize("noise", [0, 0.2])
@pytest.mark.parametrize(
    ("bpm", "systole_s"), [(62, 0.32), (70, 30 / 70), (75, 0.36), (90, 0.32), (100, 0.3)]
)
def test_a_slow_heart_with_s2_near_mid_cycle_and_as_loud_as_s1_is_not_doubled(bpm, systole_s, noise):
    rate = fetal_heart_rate(heart(bpm, systole_s, (42, 58), s2_size=1) + white(noise), FS)
    np.testing.assert_allclose(rate.bpm, bpm, atol=1)


@pytest.mark.parametrize("bpm", [51, 62])
def test_a_slow_heart_whose_systole_is_a_third_of_its_cycle_is_not_tripled(bpm):
    sound = heart(bpm, 20 / bpm, (48, 70), s2_size=1)
    swaying = np.interp(TIME_S + 0.035 * np.sin(1.6 * TIME_S), TIME_S, sound)
    assert not (fetal_heart_rate(swaying + white(0.1), FS).bpm > 1.1 * bpm).any()


def test_a_real_heart_slowed_until_s1_and_s2_sound_alike_is_not_doubled(data):
    recording = read(data("fpcgdb") / "fetal_PCG_p15_GW_36.hea")
    sound = recording.signal[int(120 * recording.fs) : int(150 * recording.fs)]
    bpm = fetal_heart_rate(resample(sound, recording.fs / 2, FS), FS).bpm
    assert np.isfinite(bpm).sum() >= 4
    assert np.nanmax(bpm) < 90


def test_a_deceleration_to_half_the_rate_is_followed():
    pace = np.interp(TIME_S, [8, 12], [1, 0.5])
    beats = np.diff(np.floor(np.cumsum(pace) / FS * 142 / 60), prepend=0)
    cycle = heart(40, 0.16, (45, 60))[: FS // 2]
    rate = fetal_heart_rate(np.convolve(beats, cycle)[: len(TIME_S)] + white(0.2), FS)
    np.testing.assert_allclose(rate.bpm[[0, 2]], [138.5, 71], atol=3)


@pytest.mark.parametrize("seed", range(4))
def test_random_thumps_are_not_a_heart(seed):
    rng = np.random.default_rng(seed)
    thump = np.hanning(70) * np.sin(0.3 * np.arange(70))
    sound = np.convolve(rng.random(60 * FS) < 140 / 60 / FS, thump) + 0.1 * rng.standard_normal(60 * FS + 69)
    assert np.isnan(fetal_heart_rate(sound, FS).bpm).all()


@pytest.mark.parametrize("bpm", [66, 80, 96])
def test_a_mother_alone_is_never_read_as_a_faster_heart(bpm):
    alone = simulate_fetus(bpm, snr_db=-60, duration_s=30, maternal_bpm=bpm).noisy
    assert not (fetal_heart_rate(alone, FS).bpm > 1.15 * bpm).any()


@pytest.mark.parametrize("bpm", [68, 143])
def test_a_fetus_is_found_behind_a_louder_mother(bpm):
    sound = 6 * heart(83, 0.3, (16, 22)) + heart(bpm, 0.16, (55, 70)) + white(0.4)
    np.testing.assert_allclose(fetal_heart_rate(sound, FS).bpm, bpm, atol=1)


@pytest.mark.parametrize("bpm", [45, 52, 245])
def test_a_heart_outside_the_range_is_not_folded_into_it(bpm):
    assert np.isnan(
        fetal_heart_rate(simulate_fetus(2, snr_db=-8, duration_s=30, bpm=bpm).noisy, FS).bpm
    ).all()


@pytest.mark.parametrize(
    "sound",
    [
        0 * TIME_S,
        np.nan * TIME_S,
        white(1),
        white(1, 1).cumsum(),
        white(1, 2) ** 7,
        np.sin(460 * TIME_S),
        TIME_S == 9,
    ],
    ids=["silence", "missing", "white", "brown", "clicks", "tone", "one click"],
)
@pytest.mark.filterwarnings("error")
def test_no_rate_is_invented(sound):
    rate = fetal_heart_rate(sound, FS)
    assert np.isnan(rate.bpm).tolist() == [True] * 3
    assert ((rate.confidence >= 0) & (rate.confidence < 0.5)).all()
    assert not len(rate.s1_s)


@pytest.mark.parametrize("filling", [np.nan, 0.0, white(0.3, 5)], ids=["missing", "flat", "noise"])
def test_a_dropout_has_no_rate_and_no_sounds_and_spares_its_neighbours(filling):
    lost = (TIME_S >= 10) & (TIME_S < 20)
    rate = fetal_heart_rate(np.where(lost, filling, heart(140, 0.15, (45, 60)) + white(0.3)), FS)
    np.testing.assert_allclose(rate.bpm, [140, np.nan, 140], atol=1)
    assert not ((rate.s1_s > 10) & (rate.s1_s < 20)).any()


@pytest.mark.parametrize("tones_hz", [(50, 60), 59.9 * np.arange(1, 8), 49.8 * np.arange(1, 8), (40, 42.3)])
def test_tones_that_beat_are_not_a_heart(tones_hz):
    hum = sum(np.sin(2 * np.pi * hz * TIME_S) for hz in tones_hz)
    assert np.isnan(fetal_heart_rate(hum + white(0.02), FS).bpm).all()


def test_loud_mains_hum_does_not_hide_the_heart():
    sound = heart(133, 0.15, (45, 60)) + white(0.3) + 10 * np.sin(2 * np.pi * 50.03 * TIME_S)
    np.testing.assert_allclose(fetal_heart_rate(sound, FS).bpm, 133, atol=1)


def test_a_short_clip_is_empty_and_a_low_rate_is_refused():
    assert not len(fetal_heart_rate(white(1)[:2000], FS).bpm)
    with pytest.raises(InputError, match="too low"):
        fetal_heart_rate(white(1), 100)


def test_s1_on_annotated_recordings(data):
    scores = []
    for file in sorted(data("cinc2016").glob("*.wav")):
        states = np.loadtxt(file.with_suffix(".tsv"))
        score = score_beats(states[states[:, 2] == 1, :2].mean(axis=1), heart_rate_of(read(file)).s1_s, 0.06)
        scores.append((score.matched, score.missed + score.false))
    matched, wrong = np.sum(scores, axis=0)
    assert 2 * matched / (2 * matched + wrong) > 0.98


def test_the_rate_against_a_monitor(data):
    errors = []
    for name, monitor in pd.read_csv(data("sufhsdb") / "ctg.csv").groupby("record"):
        rate = heart_rate_of(read(data("sufhsdb") / f"{name}.hea"))
        errors += list(abs(rate.bpm[: len(monitor)] - monitor["ctg_bpm"]))
    assert np.isfinite(errors).mean() >= 0.85
    # A floor on what is reached. The aim is 3.5.
    assert np.nanmean(errors) < 4.5
