"""Wall time and peak memory of the baseline on a share of `synth-full`, from an empty cache.

Usage: python tests/perf/scale.py SHARE [options of `aurora-bench run`]
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

share, options = float(sys.argv[1]), sys.argv[2:]
with tempfile.TemporaryDirectory() as folder:
    protocol = Path(folder, "scale.toml")
    sizes = f"train_utterances = {round(8440 * share)}\ntest_utterances = {round(1001 * share)}\n"
    protocol.write_text(f'extends = "synth-full"\n[speech]\n{sizes}')
    command = [sys.executable, "-m", "aurora_bench", "run", "baseline_mfcc", "--protocol", protocol, "--out", folder]
    command += options
    environment = os.environ | {"AURORA_BENCH_CACHE": str(Path(folder, "cache"))}
    start, peak = time.monotonic(), 0
    run = psutil.Popen(command, env=environment)
    while run.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(p.memory_info().rss for p in [run, *run.children(recursive=True)]))
        time.sleep(0.5)
    seconds = time.monotonic() - start
    start = time.monotonic()
    subprocess.run(command, env=environment, check=True, capture_output=True)
    print(f"{seconds:.0f} s, {peak / 1e9:.2f} GB in all processes; an unchanged rerun {time.monotonic() - start:.1f} s")
