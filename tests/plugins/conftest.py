import sys
from types import SimpleNamespace

import pytest

from plugins.trainees import MINUTE
from support import write


class Diary(SimpleNamespace):
    """What users' code has noted. `trainings` has, for each call of `train`, whether it was a rehearsal."""

    __spec__ = None

    @property
    def real_trainings(self):
        return self.trainings.count(False)


@pytest.fixture
def diary(monkeypatch):
    notes = Diary(trainings=[])
    monkeypatch.setitem(sys.modules, "diary", notes)
    return notes


@pytest.fixture(scope="session")
def minute(tmp_path_factory):
    return write(tmp_path_factory.mktemp("protocol") / "minute.toml", MINUTE)
