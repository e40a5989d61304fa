import numpy as np
import pytest

from aurora_bench.acoustics.channels import apply_channel
from aurora_bench.acoustics.level import active_level

from support import rows, tone


@pytest.mark.parametrize("channel", ["g712", "mirs"])
def test_channel_gain_agrees_with_fant(reference, channel):
    table = [row for row in rows(reference / "channel_response.csv") if 200 <= float(row["hz"]) <= 3600]
    gains = np.abs(np.fft.rfft(apply_channel(np.eye(1, 8000, 1000)[0], channel)))
    measured = 20 * np.log10(gains[[int(row["hz"]) for row in table]])
    np.testing.assert_allclose(measured, [float(row[f"{channel}_db"]) for row in table], atol=0.1)


def test_mirs_has_no_delay_and_inverts():
    np.testing.assert_allclose(apply_channel(tone(2000), "mirs")[500:-500], -0.983 * tone(2000)[500:-500], atol=0.005)


def test_active_level_ignores_pauses():
    burst = 3276.8 * np.sqrt(2) * tone(1000, 20)
    assert active_level(burst) == pytest.approx(-20, abs=0.02)
    assert active_level(np.pad(burst, 200_000)) == pytest.approx(-20, abs=0.1)
