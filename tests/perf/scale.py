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


def write_protocol(folder, share):
    protocol = Path(folder, "scale.toml")
    sizes = f"train_utterances = {round(8440 * share)}\ntest_utterances = {round(1001 * share)}\n"
    protocol.write_text(f'extends = "synth-full"\n[speech]\n{sizes}')
    return protocol


def run_for_peak_bytes(command, environment):
    """The most memory that the command and its workers held together."""
    peak = 0
    run = psutil.Popen(command, env=environment)
    while run.poll() is None:
        with suppress(psutil.Error):
            processes = [run, *run.children(recursive=True)]
            peak = max(peak, sum(process.memory_info().rss for process in processes))
        time.sleep(0.5)
    return peak


def main(share, options):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "aurora_bench", "run", "baseline_mfcc", "--out", folder]
        command += ["--protocol", write_protocol(folder, share), *options]
        environment = os.environ | {"AURORA_BENCH_CACHE": str(Path(folder, "cache"))}

        start = time.monotonic()
        peak = run_for_peak_bytes(command, environment)
        print(f"{time.monotonic() - start:.0f} s, {peak / 1e9:.2f} GB in all processes")

        start = time.monotonic()
        subprocess.run(command, env=environment, check=True, capture_output=True)
        print(f"An unchanged rerun: {time.monotonic() - start:.1f} s")


if __name__ == "__main__":
    main(float(sys.argv[1]), sys.argv[2:])
