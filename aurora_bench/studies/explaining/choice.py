"""Which of a result's conditions are explained."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from aurora_bench.data.protocol import Mode
from aurora_bench.errors import require, unknown
from aurora_bench.results.result import CellCounts, Result

_EVERY_SNR = "all"
_NO_SNR = "clean"


def _snr_name(cell: CellCounts) -> str:
    return _NO_SNR if cell.snr is None else f"{cell.snr:g}"


def _plain_snr(text: str) -> str:
    """`5.0`, `5dB` and `5` are one SNR."""
    try:
        return f"{float(text.lower().replace('−', '-').removesuffix('db')) + 0:g}"
    except ValueError:
        return text


def _wanted_names(kind: str, given: Sequence[str], valid: set[str], plain: Callable[[str], str] = str) -> set[str]:
    """The valid names that the values stand for. A value may be a list with commas, and in another case."""
    wanted = set()
    for value in given:
        for name in [value] if value in valid else value.split(","):
            name = plain(name.strip())
            matches = {name} & valid or {other for other in valid if other.casefold() == name.casefold()}
            if not matches:
                raise unknown(kind, name, valid)
            wanted |= matches
    return wanted


@dataclass(frozen=True)
class ConditionChoice:
    """The values of the command line's options. Where none is given, all are taken; of the SNRs, the scored ones."""

    training: str | None = None
    sets: Sequence[str] = ()
    noises: Sequence[str] = ()
    rooms: Sequence[str] = ()
    snrs: Sequence[str] = ()

    def mode(self, modes: Sequence[Mode]) -> Mode:
        """One of the `modes`: by default clean training, after which a system fails most."""
        if self.training is None:
            return min(modes)
        for mode in modes:
            if mode == self.training:
                return mode
        raise unknown("training mode of these results,", self.training, modes)

    def cells(self, result: Result, mode: Mode) -> list[CellCounts]:
        every_cell = [cell for cell in result.cells if cell.training == mode]
        sets = _wanted_names("test set", self.sets, {cell.set for cell in every_cell})
        noises = _wanted_names("noise", self.noises, {cell.noise for cell in every_cell})
        rooms = _wanted_names("room", self.rooms, {cell.room for cell in every_cell if cell.room})
        snrs = _wanted_names("SNR", self.snrs, {_EVERY_SNR, *map(_snr_name, every_cell)}, _plain_snr)

        def is_chosen(cell: CellCounts) -> bool:
            if any(wanted and name not in wanted for name, wanted in [(cell.set, sets), (cell.noise, noises)]):
                return False
            if rooms and cell.room not in rooms:
                return False
            if not snrs:
                return result.data.scores(cell)
            return _EVERY_SNR in snrs or _snr_name(cell) in snrs

        chosen = [cell for cell in every_cell if is_chosen(cell)]
        require(chosen, f"{result.protocol} has no condition that fits all of the chosen sets, noises, rooms and SNRs")
        return chosen
