"""Lin-log compression and the RASTA filter (Hermansky and Morgan 1994)."""

from dataclasses import dataclass

import numpy as np
import scipy

from aurora_bench.arrays import Array
from aurora_bench.errors import require
from aurora_bench.frontend.padding import repeat_edges
from aurora_bench.frontend.stage import Stage, Track
from aurora_bench.parameters import bounded

_RASTA_NUMERATOR = (0.2, 0.1, 0, -0.1, -0.2)
_RASTA_DELAY = 2  # frames


@dataclass(frozen=True)
class LinLog(Stage):
    """ln(1 + J x): linear for the noise, logarithmic for the speech above it.

    It keeps the shape (frames, bands).

    Parameters
    ----------
    j : J, for powers on the 16-bit scale

    >>> LinLog(j=1).apply(Track(np.array([[0, np.e - 1]]))).values
    array([[0., 1.]])
    """

    j: float = bounded(1e-6, 1e-15, 1e3)

    def apply(self, track: Track) -> Track:
        return track.with_values(np.log1p(self.j * track.values), j=np.array(self.j, np.float32))


@dataclass(frozen=True)
class LinLogInverse(Stage):
    """exp(y) / J, the approximate inverse of `LinLog` that stays positive after filtering.

    It keeps the shape (frames, bands). J is that of the `LinLog` before it.

    >>> LinLogInverse()(LinLog(j=1)([Track(np.array([[9.0]]))]))[0].values.round(3)
    array([[10.]])
    """

    def apply(self, track: Track) -> Track:
        require("j" in track.extras, "LinLogInverse() must follow LinLog()")
        return track.with_values(np.exp(track.values) / track.extras["j"])


@dataclass(frozen=True)
class Rasta(Stage):
    """Band-passes each trajectory with (0.2, 0.1, 0, −0.1, −0.2) over one pole.

    It keeps the shape (frames, bands). The filter starts as if the mean of the first `lead` frames had always been
    there, and its delay of two frames is taken out.

    Parameters
    ----------
    pole : from 0 to 1
    lead : frames

    >>> bool(abs(Rasta().transform(np.full((20, 1), 7.0))).max() < 1e-5)
    True
    """

    pole: float = bounded(0.94, 0, 0.999)
    lead: int = bounded(5, 1)

    def transform(self, values: Array) -> Array:
        initial_level = values[: self.lead].mean(axis=0)
        padded = repeat_edges(values - initial_level, 0, _RASTA_DELAY)
        filtered = scipy.signal.lfilter(_RASTA_NUMERATOR, [1, -self.pole], padded, axis=0)
        return filtered[_RASTA_DELAY:].astype(np.float32)
