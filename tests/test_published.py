"""The published results, and the commands that make them."""

import argparse
import os
import shlex
import subprocess
from itertools import product
from pathlib import Path

from aurora_bench import load_result
from aurora_bench.data.protocol import load_protocol

from support import ROOT

PATHS = [path for path in (ROOT / "reports/published").glob("*/*.json") if path.parent.name != "studies"]


def published_sweeps():
    """The options of each sweep in `make publish`."""
    parser = argparse.ArgumentParser()
    parser.add_argument("systems", nargs="+")
    for option in ("--out", "--protocol", "--backend", "--then", "--set"):
        parser.add_argument(option, default="")
    make = ["make", "--dry-run", "--silent", "-C", ROOT, "-o", "install", "publish"]
    lines = subprocess.check_output(make, text=True, env={"PATH": os.environ["PATH"]}).splitlines()
    return [parser.parse_args(words[2:]) for words in map(shlex.split, lines) if words[1] == "sweep"]


def test_published_results_open_and_are_small():
    assert {path.parent.name for path in PATHS} > {"open", "synth"}
    for path in PATHS:
        assert load_result(path).protocol == path.parent.name
        assert path.stat().st_size < 300_000


def test_make_publish_runs_all_that_is_published_and_nothing_else():
    planned = set()
    for sweep in published_sweeps():
        back_ends = sweep.backend or load_protocol(sweep.protocol).recipe.backend
        for system, then, back_end in product(sweep.systems, sweep.then.split(","), back_ends.split(",")):
            name = Path(system).stem if system.endswith(".py") else system
            planned.add((sweep.protocol, f"{name}+{then}" if then else name, back_end, sweep.set))

    published = set()
    for result in map(load_result, PATHS):
        back_end = result.data.backend if result.brings_its_back_end else result.backend
        published.add((result.protocol, result.system, back_end, result.variant))
    assert planned == published
