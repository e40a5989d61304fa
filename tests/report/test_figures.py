from matplotlib.image import imread

from aurora_bench.formats.audio import write_audio

from support import speech


def test_features_can_be_drawn_stage_by_stage(cli, tmp_path):
    name = "$a_b$.wav"  # Matplotlib would take it for a formula
    write_audio(tmp_path / name, speech())

    def height_for(system):
        cli("features", system, name, "out.htk", "--plot")
        return len(imread(tmp_path / "out.png"))

    baseline_height = height_for("baseline_mfcc")
    assert baseline_height > 500
    assert height_for("asbss_kalman") > baseline_height  # it has two more stages
