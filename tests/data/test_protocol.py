"""Protocol files as users write them."""

import re
from pathlib import Path

import numpy as np
import pytest

import aurora_bench
from aurora_bench import InputError
from aurora_bench.data.catalogue import PROTOCOL_GROUPS
from aurora_bench.data.protocol import Cell, load_protocol, protocol_files
from aurora_bench.data.unused import unused_keys, warn_unless_back_end_uses
from aurora_bench.engine.bench import Bench
from aurora_bench.formats.words import DIGIT_WORDS

from support import ROOT, TINY, write

SMOKE = 'extends = "smoke"\n'
CLEAN_ONLY = SMOKE + '[training]\nmodes = ["clean"]\n'
SYNTH = '[speech]\nsource = "synth"\n'


@pytest.fixture
def protocol(tmp_path):
    return lambda text: load_protocol(write(tmp_path / "p.toml", text))


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-16", "\n"), ("utf-8-sig", "\r\n")])
def test_a_protocol_as_windows_saves_it_is_the_same(protocol, encoding, line_end):
    text = 'description = "café"' + TINY
    expected = protocol(text)
    expected.path.write_bytes(text.replace("\n", line_end).encode(encoding))
    assert load_protocol(expected.path) == expected


BAD_PROTOCOLS = {
    "key": (SMOKE + "snr = [5]", "unknown key 'snr'. Did you mean 'snrs'"),
    "key of a set": (SMOKE + '[sets.A]\nnoises = ["car"]\nchanel = "mirs"', "sets.A: .*Did you mean 'channel'"),
    "channel": (SMOKE + '[training]\nchannel = "g.712"', "Did you mean 'g712'"),
    "noise": (SMOKE + '[training]\nnoises = ["cars"]', "Did you mean 'car'"),
    "parent": ('extends = "smok"', "Did you mean 'smoke'"),
    "source": (SMOKE + '[speech]\nsource = "sinth"', "speech.source: .*Did you mean 'synth'"),
    "key of another source": (SMOKE + "[speech]\ndevelopment = true", "development does not apply"),
    "repetition": (SMOKE + "snrs = [5, 5]", "repeated"),
    "backslashes": ('[speech]\ntrain = "C:\\Users\\me"', "single quotes"),
    "quotes": ("description = “mine”", "typographic quotes"),
    "no test set": ('[speech]\ntrain = "a"', "either test or test_speakers"),
}


@pytest.mark.parametrize(("text", "cause"), BAD_PROTOCOLS.values(), ids=BAD_PROTOCOLS)
def test_a_bad_protocol_names_the_cause(protocol, text, cause):
    with pytest.raises(InputError, match=rf"p\.toml: .*{cause}"):
        protocol(text)


def test_speech_without_noise_is_scored_only_in_a_set_that_has_no_noise(protocol):
    sets = '[sets]\nA = { noises = ["car"] }\nB = { codec = "gsm" }'
    loaded = protocol(SMOKE + "snrs = [10, -5]\nscored_snrs = []\n" + sets)
    assert [cell for cell in loaded.cells if loaded.is_scored(cell)] == [Cell("A", "car", 10), Cell("B", "none", None)]


@pytest.mark.parametrize(
    ("name", "for_tuning"),
    [("synth", True), ("open-dev", True), ("open", False), ("open-large", False), ("an4", False), ("aurora2", False)],
)
def test_which_protocols_are_for_tuning(name, for_tuning):
    assert load_protocol(name).is_for_tuning == for_tuning


UNUSED = [
    (SMOKE + '[rooms]\nhall = "hall.wav"', "rooms.hall"),
    (SMOKE + '[rooms]\ndry = "dry.wav"\n[sets.A]\nrooms = ["dry"]', "rooms.dry"),
    (TINY.replace("[sets]", 'fan = "fan.wav"\n[sets]'), "noises.fan"),
    (SYNTH + '[noises]\nfan = { files = ["fan.wav"], seconds = 5 }', "noises.fan.seconds"),
    (CLEAN_ONLY + 'rooms = ["office_1"]', "training.rooms"),
    (CLEAN_ONLY + 'rooms = ["hall"]\n[rooms]\nhall = "hall.wav"', "training.rooms rooms.hall"),
    (CLEAN_ONLY + 'codec = "gsm"', "training.codec"),
    (CLEAN_ONLY + "packet_loss = 0.1\nburst = 3", "training.packet_loss training.burst"),
    (CLEAN_ONLY + 'noises = ["car"]\nsnrs = [5]', "training.noises training.snrs"),
    ('extends = "isolated"\n[training]\nrooms = ["office_1"]', "training.rooms"),
    (SMOKE + '[training]\nmodes = ["multi"]\nclean.codec = "gsm"', "training.clean"),
    (SMOKE + "[training]\nburst = 3\nclean.burst = 3", "training.burst training.clean.burst"),
    (SMOKE + '[sets.A]\nnoises = ["car"]\ncodec = "gsm"\nburst = 3', "sets.A.burst"),
    (SMOKE + "[training]\nnoises = []", "training.noises"),
    (SMOKE + '[training]\nnoises = ["car"]\nsnrs = []', "training.noises"),
    ("snrs = [5]\n" + SYNTH + '[sets.A]\ncodec = "gsm"\n[training]\nsnrs = [5]', "snrs training.snrs"),
    ('extends = "aurora2"\nseed = 1\n[training]\ncodec = "gsm"', "seed training.codec"),
    ('extends = "aurora2"\n[noises]\ncar = "car.wav"', "noises"),
    ('extends = "aurora2"\npublished = {}\n[sets.A]\nnoises = ["car"]\ncodec = "gsm"', "sets.A.codec"),
]


@pytest.mark.parametrize(("text", "keys"), UNUSED, ids=[keys for _, keys in UNUSED])
def test_what_is_named_but_never_used_is_found(protocol, text, keys):
    assert set(unused_keys(protocol(text))) == set(keys.split())


ALL_USED = {
    "inherited rooms and codecs": 'extends = "hands-free"\n[training]\nmodes = ["clean"]',
    "inherited noises": SMOKE + '[sets.A]\nnoises = ["car"]',
    "a room for clean training": CLEAN_ONLY + 'clean.rooms = ["hall"]\n[rooms]\nhall = "hall.wav"',
    "a noise for training alone": TINY.replace("[sets]", 'fan = "fan.wav"\n[training]\nnoises = ["fan"]\n[sets]'),
    "bursts": SMOKE + "[sets.A]\npacket_loss = 0.1\nburst = 3",
}


@pytest.mark.parametrize("text", ALL_USED.values(), ids=ALL_USED)
def test_what_is_used_or_merely_inherited_is_not(protocol, text):
    assert unused_keys(protocol(text)) == {}


def test_even_a_copy_of_a_built_in_protocol_names_nothing_in_vain(protocol):
    for name, path in protocol_files().items():
        assert unused_keys(protocol(path.read_text())) == {}, name


def test_a_protocol_with_unused_keys_still_works_and_keeps_its_id(protocol, caplog):
    bench = Bench(jobs=1)
    plain = bench.dataset(protocol(TINY))
    assert not caplog.records
    with_room = bench.dataset(protocol(TINY + '[rooms]\nhall = "hall.wav"'))
    [warning] = caplog.records
    assert warning.levelname == "WARNING"
    assert "p.toml: rooms.hall" in warning.getMessage()
    assert with_room.identity() == plain.identity()


def test_a_sample_that_leaves_nothing_out_gets_a_warning(protocol, caplog):
    Bench(jobs=1).dataset(protocol("sample = 16" + TINY))
    assert "p.toml: sample" in caplog.text


def test_keys_that_the_back_end_ignores_get_a_warning_unless_inherited(protocol, caplog):
    loaded = protocol('extends = "kanedera"\nlexicon = "words.dic"\n[hmm]\nstates = 8\npenalty = -5')
    warn_unless_back_end_uses(loaded, "some", used=["penalty"])
    keys = [record.getMessage().split("p.toml: ")[1].split()[0] for record in caplog.records]
    assert keys == ["lexicon", "hmm.states"]


@pytest.mark.parametrize(("back_end", "is_warned_of"), [("standard", True), ("triphone", False)])
def test_a_run_warns_of_a_lexicon_only_if_its_back_end_needs_none(protocol, tmp_path, caplog, back_end, is_warned_of):
    write(tmp_path / "words.dic", "".join(f"{word} {' '.join(word.upper())}\n" for word in DIGIT_WORDS))
    path = protocol('lexicon = "words.dic"' + TINY).path
    aurora_bench.run("baseline_mfcc", path, training="clean", backend=back_end, settings={"gaussians": 1}, jobs=1)
    assert ("p.toml: lexicon" in caplog.text) == is_warned_of


@pytest.mark.parametrize("parent", protocol_files())
def test_other_snrs_are_scored_by_the_usual_rule_whatever_is_extended(protocol, parent):
    assert protocol(f'extends = "{parent}"\nsnrs = [7, 0, -3]').scored_snrs == [7, 0]


def test_a_dict_is_the_protocol_that_a_file_with_its_keys_is(protocol, tmp_path):
    keys = {
        "extends": "smoke",
        "snrs": np.array([5, 0]),
        "noises": {"fan": Path("fan.wav")},
        "sets": {"A": {"noises": ("fan",)}},
    }
    keys["training"] = {"noises": ["fan"], "snrs": range(5, 15, 5)}
    text = (
        'snrs = [5, 0]\nnoises.fan = "fan.wav"\nsets.A.noises = ["fan"]\ntraining = {noises = ["fan"], snrs = [5, 10]}'
    )
    loaded = load_protocol(keys)
    assert loaded.recipe == protocol(SMOKE + text).recipe
    assert loaded.path.parent == Path.cwd()
    assert loaded.name == load_protocol(loaded.written).name
    assert loaded.name != load_protocol(keys | {"seed": 1}).name


@pytest.mark.parametrize(("keys", "cause"), [({"snr": [5]}, "Did you mean 'snrs'"), ({"snrs": {5}}, "holds a set")])
def test_a_bad_dict_names_the_cause(keys, cause):
    with pytest.raises(InputError, match=f"^the protocol.*{cause}"):
        load_protocol({"extends": "smoke", **keys})


def test_every_protocol_is_in_one_group_and_the_manual_has_that_order():
    grouped = [name for names in PROTOCOL_GROUPS.values() for name in names]
    assert sorted(grouped) == sorted(protocol_files())
    tables = (ROOT / "docs/protocols.md").read_text().partition("## Conditions")[0].partition("## How well")[0]
    assert re.findall(r"(?m)^\| `([\w-]+)` \|", tables) == grouped
