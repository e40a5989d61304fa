"""What a system says that it has learnt from."""

import pytest

from aurora_bench import InputError, Stage, System
from aurora_bench.plugins.plugin import find_plugin
from aurora_bench.stages import Branch, Log, MelBands, Merge, Spectrum

ENHANCE = "def enhance(signal, rate):\n    return signal\n"


def learnt_from(system, **options):
    return find_plugin(system, **options).load().system.learnt_from


@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        ("baseline_mfcc", {}, "training set"),
        ("robust", {}, "made-up interference"),
        ("conv_tandem", {}, "made-up interference"),
        ("conv_tandem", {"masking": "0"}, "training set"),
        ("whisper_tiny", {}, "outside data"),
    ],
)
def test_built_in_systems(name, settings, expected):
    assert learnt_from(name, settings=settings) == expected


@pytest.mark.parametrize(
    ("declaration", "then", "expected"),
    [
        ("", "conv_tandem", "not stated"),
        ("", "whisper_tiny", "outside data"),
        ("learnt_from = 'training set'", "conv_tandem", "made-up interference"),
        ("learnt_from = 'training noises'", "conv_tandem", "training noises"),
        ("learnt_from = 'outside data'", "baseline_mfcc", "outside data"),
    ],
)
def test_the_widest_declaration_counts(tmp_path, declaration, then, expected):
    (tmp_path / "mine.py").write_text(f"{declaration}\n{ENHANCE}")
    system = find_plugin(tmp_path / "mine.py", then=then).load().system
    assert system.learnt_from == expected


def test_a_stage_declares_it_even_in_a_branch():
    class Pretrained(Stage):
        learnt_from = "outside data"

    assert System(Spectrum(), MelBands(), Log(), Branch((Pretrained(),)), Merge()).learnt_from == "outside data"


def test_a_declaration_covers_only_its_own_code(tmp_path):
    class Declared(Stage):
        learnt_from = "training set"

    class Silent(Stage):
        pass

    assert System(Spectrum(), Declared()).learnt_from == "training set"
    assert System(Spectrum(), Declared(), Silent()).learnt_from == "not stated"
    assert System(Spectrum(), Silent(), learnt_from="training set").learnt_from == "training set"
    (tmp_path / "mine.py").write_text(f"learnt_from = 'training set'\n{ENHANCE}")
    assert learnt_from(tmp_path / "mine.py", then=System(Spectrum(), Silent())) == "not stated"


def test_the_older_declaration_is_not_passed_over(tmp_path):
    (tmp_path / "mine.py").write_text(f"outside_data = True\n{ENHANCE}")
    with pytest.raises(InputError, match='write learnt_from = "outside data"'):
        learnt_from(tmp_path / "mine.py")


def test_an_unknown_declaration_is_refused(tmp_path):
    (tmp_path / "mine.py").write_text(f"learnt_from = 'training noise'\n{ENHANCE}")
    with pytest.raises(InputError, match=r"mine\.py.*Did you mean 'training noises'"):
        learnt_from(tmp_path / "mine.py")
