"""The names of the folders that hold a protocol's mixed audio, or the words recognised in it."""

from collections.abc import Iterable
from itertools import count

from aurora_bench.corpus import aurora2
from aurora_bench.corpus.layouts import Layout, TestFolder
from aurora_bench.data.protocol import Cell, Protocol, safe_name
from aurora_bench.errors import InputError
from aurora_bench.formats.text import canonical


def _as_compared(folder: str) -> str:
    """Equal for names that a file system, or our reader of the Aurora-2 layout, may take for one another."""
    return canonical(folder.upper().casefold()).replace("-", "_").rstrip(".")


def set_folders(set_names: Iterable[str]) -> dict[str, str]:
    """Each set's folder, such as TESTA. Where two would be one, as for A and a, the later gets a number: TESTa_2."""
    plain_names = {name: f"TEST{safe_name(name)}" for name in set_names}
    reserved = {_as_compared(folder) for folder in plain_names.values()}
    taken: set[str] = set()
    folders = {}
    for name, folder in plain_names.items():
        if _as_compared(folder) in taken:
            numbered = (f"{plain_names[name]}_{number}" for number in count(2))
            folder = next(candidate for candidate in numbered if _as_compared(candidate) not in reserved | taken)
        taken.add(_as_compared(folder))
        folders[name] = folder
    return folders


def _check_snrs_differ(protocol: Protocol, key: str, snrs: Iterable[float]) -> None:
    snr_of_folder: dict[str, float] = {}
    for snr in snrs:
        other = snr_of_folder.setdefault(aurora2.condition_folder(1, snr), snr)
        if other != snr:
            raise InputError(f"{protocol.path}: {key}: {other} and {snr} are too close to get a folder each")


def aurora_folder(protocol: Protocol, cell: Cell) -> TestFolder:
    _check_snrs_differ(protocol, "snrs", protocol.recipe.snrs)
    test_set = protocol.sets[cell.set]
    set_folder = set_folders(protocol.sets)[cell.set]
    if protocol.is_as_recorded and (test_set.microphone or not protocol.recipe.speech.has_training_set):
        return TestFolder(set_folder, "RECORDED")  # "CLEAN1" would be untrue of it
    number = test_set.rooms_with_noises.index((cell.room, cell.noise)) + 1
    return TestFolder(set_folder, aurora2.condition_folder(number, cell.snr))


def kaldi_folder(protocol: Protocol, cell: Cell) -> str:
    return aurora_folder(protocol, cell).kaldi_name


def multi_condition_folders(protocol: Protocol) -> list[str]:
    """One for each training noise and SNR, in the order of `Protocol.training_conditions`."""
    if not protocol.training_noises:
        return [aurora2.condition_folder(1, None)]
    snrs = protocol.recipe.training.snrs
    _check_snrs_differ(protocol, "training.snrs", snrs)
    numbers = range(1, len(protocol.training_noises) + 1)
    return [aurora2.condition_folder(number, snr) for number in numbers for snr in [None, *snrs]]


def layout_of(protocol: Protocol) -> Layout:
    """Its test folders are in the order of `Protocol.cells`."""
    tests = [aurora_folder(protocol, cell) for cell in protocol.cells]
    return Layout(protocol.modes(), multi_condition_folders(protocol), tests)
