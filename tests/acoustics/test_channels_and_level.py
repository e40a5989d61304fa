import numpy as np
import pytest

from aurora_bench.acoustics.channels import apply_channel
from aurora_bench.acoustics.level import active_level

from support import rows, tone


@pytest.mark.parametrize("channel", ["g712", "mirs"])
def test_channel_gain_agrees_with_fant(reference, channel):
    table = [row for row in rows(reference / "channel_response.csv") if 200 <= float(row["hz"]) <= 3600]
    impulse = np.zeros(8000)  # one second, so that each bin is 1 Hz
    impulse[1000] = 1
    gains = np.abs(np.fft.rfft(apply_channel(impulse, channel)))
    measured_db = [20 * np.log10(gains[int(row["hz"])]) for row in table]
    expected_db = [float(row[f"{channel}_db"]) for row in table]
    np.testing.assert_allclose(measured_db, expected_db, atol=0.1)


def test_mirs_has_no_delay_and_inverts():
    samples = tone(2000)
    filtered = apply_channel(samples, "mirs")
    np.testing.assert_allclose(filtered[500:-500], -0.983 * samples[500:-500], atol=0.005)


def tone_at_minus_20_dbov(seconds, rate=8000):
    return 3276.8 * np.sqrt(2) * tone(1000, seconds, rate)


def test_active_level_ignores_pauses():
    burst = tone_at_minus_20_dbov(20)
    assert active_level(burst) == pytest.approx(-20, abs=0.02)
    assert active_level(np.pad(burst, 200_000)) == pytest.approx(-20, abs=0.1)


def test_active_level_has_the_same_time_constants_at_any_rate():
    def level_of_a_short_burst(rate):
        return active_level(np.pad(tone_at_minus_20_dbov(0.3, rate), rate), rate)

    assert level_of_a_short_burst(8000) < -22  # the hangover counts as active
    assert level_of_a_short_burst(16000) == pytest.approx(level_of_a_short_burst(8000), abs=0.1)
