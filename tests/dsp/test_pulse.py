import numpy as np
import pytest

from benchmarks import annotated
from mlplatform.dsp.pulse import check_pulse
from mlplatform.errors import DataWarning, InputError
from mlplatform.recording import Recording
from mlplatform.tasks.preparation import survey


def check(samples, fs, **more):
    return check_pulse(survey(Recording(samples, fs, name="night", **more)))


@pytest.fixture(scope="module")
def at_75_bpm(data):
    data("mitdb")
    return annotated.mitdb(100).leads[0, :108_000]


@pytest.mark.parametrize("fs", [50, 2000, 3600, 8000, 44_100])
def test_a_wrong_rate_is_refused_with_the_pulse_it_implies(at_75_bpm, fs):
    with pytest.raises(InputError, match=r"night at .* impossible pulse of \d+ .*--fs") as refusal:
        check(at_75_bpm, fs)
    assert int(str(refusal.value).split()[9]) == pytest.approx(75 * fs / 360, rel=0.06)


@pytest.mark.parametrize("fs", [100, 128, 1000, 1400])
def test_a_rate_that_is_only_unlikely_gets_a_warning(at_75_bpm, fs):
    with pytest.warns(DataWarning, match="unlikely pulse.*--fs"):
        check(at_75_bpm, fs)


@pytest.mark.parametrize("number", [100, 119, 201, 203, 207, 208, 222, 232])
def test_real_arrhythmias_pass_in_silence(data, number):
    data("mitdb")
    assert check(annotated.mitdb(number).leads[0], 360) is None


def test_a_heart_rate_series_is_not_taken_for_an_ecg(data):
    data("mitdb")
    beats_s = annotated.mitdb(115).beats / 360
    bpm = 60 / np.diff(beats_s)
    four_a_second = np.interp(np.arange(0, 1800, 0.25), beats_s[1:], bpm)
    for values in (bpm, four_a_second, np.round(four_a_second)):
        with pytest.warns(DataWarning, match="No beats were found in night.*heart-rate series"):
            check(values, 250)


@pytest.mark.parametrize(
    ("samples", "reason"), [(np.zeros(5000), "missing, flat or clipped"), (np.arange(100), "only 0.4 s")]
)
def test_an_empty_result_has_its_reason(samples, reason):
    with pytest.warns(DataWarning, match=reason):
        assert reason in check(samples, 250)


@pytest.mark.parametrize("interval_ms", [72, 72_000])
def test_rates_read_as_intervals_are_refused(interval_ms):
    with pytest.raises(InputError, match=r"impossible pulse.*RR intervals"):
        check(None, 1000, beats=np.arange(50) * interval_ms)
