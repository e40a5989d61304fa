import json

import pytest

from aurora_bench import InputError
from aurora_bench.data.made_for import MadeFor, read_made_for, write_made_for

from support import write


def test_only_the_keys_that_are_given_are_written(tmp_path):
    write_made_for(tmp_path, MadeFor(protocol="café", data="0123"))
    assert json.loads((tmp_path / "made-for.json").read_text()) == {"protocol": "café", "data": "0123"}


def test_training_modes_and_system_are_read_back(tmp_path):
    made_for = MadeFor(protocol="open", data="0123", training=["multi"], system="cms")
    write_made_for(tmp_path, made_for)
    assert read_made_for(tmp_path) == made_for


def test_a_folder_without_the_file_says_nothing(tmp_path):
    assert read_made_for(tmp_path) is None


@pytest.mark.parametrize(
    "text", ["", "[]", '{"protocol": "a"}', '{"protocol": "a", "data": "b", "training": ["noisy"]}']
)
def test_a_damaged_file_is_refused_by_name(tmp_path, text):
    write(tmp_path / "made-for.json", text)
    with pytest.raises(InputError, match=r"made-for\.json"):
        read_made_for(tmp_path)
