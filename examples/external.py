"""Band energies from a C program, with deltas added here."""

from aurora_bench import Command, System
from aurora_bench.stages import Deltas

learnt_from = "training set"
system = System(Command(["./bands", "{audio}", "{rate}", "{features}"], audio="raw-little", timeout=10), Deltas())
