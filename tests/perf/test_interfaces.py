"""The CPU time of each command and public function, on a small and a large input, with one worker.

A command is timed as a whole process, and a function in a process that has called it before. The small input is a
protocol of 55 training and 16 test utterances. The large one is `synth`, or the published results on `open-large`.
`score`, `mix` and `features` have benchmarks of their own, and `study claims` is a fixed list of runs.
"""

import os
import subprocess
from pathlib import Path
from typing import NamedTuple

import pytest

import aurora_bench
from aurora_bench import stages
from aurora_bench.formats.audio import read_audio
from aurora_bench.formats.htk import write_features

from support import COMMAND, ROOT, through, write

PUBLISHED = ROOT / "reports/published"
ONE_WORKER = ["--jobs", "1"]
CLEAN = ["--training", "clean"]


class Workload(NamedTuple):
    size: str
    protocol: str
    folder: Path

    @property
    def result(self):
        return self.folder / "runs" / Path(self.protocol).stem / "baseline_mfcc.json"

    def command(self, *arguments):
        done = subprocess.run([*COMMAND, *map(str, arguments)], cwd=self.folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def run_baseline(self):
        options = ["--protocol", self.protocol, "--out", "runs", "--hypotheses", "words"]
        return self.command("run", "baseline_mfcc", *options, *CLEAN, *ONE_WORKER)

    def export(self):
        return self.command("export", "--protocol", self.protocol, "mixed", *ONE_WORKER)

    def train(self):
        return self.command("train", "--scp", "features.scp", "--text", "text", "--out", "model.mmf", *ONE_WORKER)


def cpu_seconds():
    times = os.times()
    return times.user + times.system + times.children_user + times.children_system


@pytest.fixture
def timed(benchmark, record_property):
    def call(function, *arguments, **options):
        start = cpu_seconds()
        output = benchmark.pedantic(function, arguments, options)
        record_property("CPU s", f"{cpu_seconds() - start:.2f}")
        return output

    return call


@pytest.fixture(scope="module", params=["small", "large"])
def workload(request, tiny, tmp_path_factory):
    """Its cache starts empty. A step that an earlier benchmark has timed is not done again for a later one."""
    folder = tmp_path_factory.mktemp(request.param)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AURORA_BENCH_CACHE", str(folder / "cache"))
        yield Workload(request.param, str(tiny) if request.param == "small" else "synth", folder)


@pytest.fixture
def after_a_run(workload):
    if not workload.result.exists():
        workload.run_baseline()
    return workload


@pytest.fixture
def with_features(workload):
    """HTK files of the clean training set, with their list and transcripts."""
    if (workload.folder / "features.scp").exists():
        return workload
    if not (workload.folder / "mixed").exists():
        workload.export()
    training_set = workload.folder / "mixed/kaldi/train_clean"
    front_end = stages.Spectrum(), stages.MelBands(), stages.Log(), stages.Cepstrum(), stages.Deltas()
    names = []
    for line in (training_set / "wav.scp").read_text().splitlines():
        utterance_id, audio = line.split(maxsplit=1)
        names.append(f"{utterance_id}.htk\n")
        write_features(workload.folder / f"{utterance_id}.htk", through(read_audio(Path(audio)), *front_end))
    write(workload.folder / "text", (training_set / "text").read_text())
    write(workload.folder / "features.scp", "".join(names))
    return workload


@pytest.fixture
def with_a_model(with_features):
    if not (with_features.folder / "model.mmf").exists():
        with_features.train()
    return with_features


@pytest.fixture
def results(workload):
    """Files to report on: two of `synth`, or eight of `open-large`."""
    if workload.size == "small":
        return [PUBLISHED / f"synth/{system}.json" for system in ("baseline_mfcc", "mva")]
    systems = ("baseline_mfcc", "mva", "cms", "heq", "pncc", "vts", "etsi_afe", "gabor_fbank")
    return [PUBLISHED / f"open-large/{system}.json" for system in systems]


@pytest.mark.parametrize("command", ["--version", "--help", "list", "cache"])
def test_command_without_input(timed, tmp_path, command):
    assert timed(Workload("none", "", tmp_path).command, command)


def test_command_run(timed, workload):
    assert "Result:" in timed(workload.run_baseline)


def test_command_run_again(timed, after_a_run):
    assert "Result:" in timed(after_a_run.run_baseline)


def test_function_run_again(timed, after_a_run):
    aurora_bench.run("baseline_mfcc", after_a_run.protocol, training="clean", jobs=1)
    assert timed(aurora_bench.run, "baseline_mfcc", after_a_run.protocol, training="clean", jobs=1).cells


def test_command_sweep_of_two_penalties(timed, after_a_run):
    options = ["--grid", "penalty=-20,-40", "--protocol", after_a_run.protocol, *CLEAN, *ONE_WORKER]
    assert "penalty=-40" in timed(after_a_run.command, "sweep", "baseline_mfcc", *options)


def test_function_sweep_again(timed, after_a_run):
    options = {"protocol": after_a_run.protocol, "grid": {"penalty": [-20, -40]}, "training": "clean", "jobs": 1}
    aurora_bench.sweep(["baseline_mfcc"], **options)
    assert len(timed(aurora_bench.sweep, ["baseline_mfcc"], **options)) >= 2


def test_command_check(timed, after_a_run):
    options = ["--against", after_a_run.result, "--protocol", after_a_run.protocol, *ONE_WORKER]
    assert timed(after_a_run.command, "check", "baseline_mfcc", *options)


def test_command_verify(timed, after_a_run):
    assert timed(after_a_run.command, "verify", after_a_run.result, "--protocol", after_a_run.protocol, *ONE_WORKER)


def test_command_explain(timed, after_a_run):
    assert "Page:" in timed(after_a_run.command, "explain", after_a_run.result, *ONE_WORKER)


def test_command_import(timed, after_a_run):
    options = ["--protocol", after_a_run.protocol, *CLEAN, *ONE_WORKER]
    assert "Result:" in timed(after_a_run.command, "import", "elsewhere", "words", *options)


def test_command_export(timed, after_a_run):
    assert "mixtures" in timed(after_a_run.export)


def test_function_training_pairs(timed, after_a_run):
    def samples_in_one_draw():
        return sum(len(pair.noisy) for pair in aurora_bench.training_pairs(after_a_run.protocol, jobs=1))

    aurora_bench.training_pairs(after_a_run.protocol, jobs=1)[0]
    assert timed(samples_in_one_draw)


def test_command_train(timed, with_features):
    assert "words" in timed(with_features.train)


def test_command_decode(timed, with_a_model):
    files = ["--model", "model.mmf", "--scp", "features.scp", "--out", "decoded.txt"]
    assert "utterances" in timed(with_a_model.command, "decode", *files, *ONE_WORKER)


def test_command_align(timed, with_a_model):
    files = ["--model", "model.mmf", "--scp", "features.scp", "--text", "text", "--out", "aligned.mlf"]
    assert "utterances" in timed(with_a_model.command, "align", *files, *ONE_WORKER)


def test_command_compare(timed, workload, results):
    assert "overall" in timed(workload.command, "compare", *results[:2])


def test_command_table(timed, workload, results):
    assert "mva" in timed(workload.command, "table", *results)


def test_command_plot(timed, workload, results):
    assert "Figure:" in timed(workload.command, "plot", *results, "--out", "figure.pdf")


@pytest.mark.parametrize("name", ["load_result", "utterance_frame", "compare", "table", "plot"])
def test_function(timed, results, name):
    call = {
        "load_result": lambda: aurora_bench.load_result(results[0]),
        "utterance_frame": lambda: aurora_bench.load_result(results[0]).utterance_frame(),
        "compare": lambda: aurora_bench.compare(*results[:2]),
        "table": lambda: aurora_bench.table(results),
        "plot": lambda: aurora_bench.plot(results),
    }[name]
    call()
    assert timed(call) is not None


def test_command_leaderboard(timed, workload):
    folder = PUBLISHED / "hands-free" if workload.size == "small" else PUBLISHED
    assert "Leaderboard:" in timed(workload.command, "leaderboard", folder, "--out", "site")


def test_command_study_agreement(timed, workload):
    other = "open-large-sample" if workload.size == "small" else "open-natural"
    assert timed(workload.command, "study", "agreement", PUBLISHED / other, PUBLISHED / "open-large")


def test_command_study_modulation(timed, after_a_run):
    options = ["--protocol", after_a_run.protocol, "--edges", "0,2,16", *ONE_WORKER]
    assert "Hz" in timed(after_a_run.command, "study", "modulation", *options)


def test_command_regress(timed, workload):
    systems = ["baseline_mfcc"] if workload.size == "small" else ["baseline_mfcc", "cms", "mva", "plp", "pncc"]
    only = [argument for system in systems for argument in ("--only", system)]
    assert "unchanged" in timed(workload.command, "regress", ROOT / "regress", *only, *ONE_WORKER)
