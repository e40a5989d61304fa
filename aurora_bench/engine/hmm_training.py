"""Training HMMs with each pass spread over a pool. The chunks are fixed and their statistics are added in
order, so the model does not depend on the number of workers."""

import operator
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path

from aurora_bench.arrays import Array
from aurora_bench.errors import require
from aurora_bench.hmm import training
from aurora_bench.hmm.forward_backward import Statistics, accumulate, minimum_frames
from aurora_bench.hmm.model import Model
from aurora_bench.runtime import cache
from aurora_bench.runtime.pool import Pool


@dataclass(frozen=True)
class Chunk:
    """Some training utterances: a picklable way to get their features, and their words."""

    features: Callable[[], Sequence[Array]]
    transcripts: Sequence[Sequence[str]]


@dataclass
class Job:
    """One model in training. With a `checkpoint`, every pass is stored and an interrupted job resumes."""

    chunks: Sequence[Chunk]
    model: Model
    checkpoint: Path | None = None
    passes: int = 0
    seconds: float = 0.0
    log_likelihood: float = 0.0  # per frame, in the latest pass


def is_trainable(frames: int, words: Sequence[str]) -> bool:
    return bool(words) and frames >= minimum_frames(len(words), training.WORD_STATES)


def start_job(chunks: Sequence[Chunk], lengths: Sequence[int], moments: Array, checkpoint: Path | None = None) -> Job:
    """`lengths` are the frame counts of all the chunks' utterances. Only words that can be trained get a model."""
    if checkpoint and (entry := cache.find(checkpoint)):
        return Job(chunks, Model.from_arrays(entry.arrays), checkpoint, **entry.meta)
    transcripts = [words for chunk in chunks for words in chunk.transcripts]
    words = {w for n, words in zip(lengths, transcripts, strict=True) if is_trainable(n, words) for w in words}
    require(
        words, f"no training utterance is long enough: each word needs {training.WORD_STATES} frames, and silence 6"
    )
    return Job(chunks, training.flat_start(sorted(words), moments), checkpoint)


def _gather(model: Model, chunk: Chunk, beam: float | None) -> tuple[Statistics, float]:
    start = time.thread_time()
    return accumulate(model, chunk.features(), chunk.transcripts, beam), time.thread_time() - start


def train(jobs: Sequence[Job], size: str, pool: Pool, label: str) -> None:
    """Bring every job to the end of the schedule. They advance together, which keeps the workers busy."""
    schedule = training.SCHEDULES[size]
    if not (total := sum((len(schedule) - job.passes) * len(job.chunks) for job in jobs)):
        return
    with pool.progress(label, total) as advance:
        for index, step in enumerate(schedule):
            due = [(job, training.prepare(job.model, schedule, index)) for job in jobs if job.passes == index]
            tasks = [partial(_gather, model, chunk, step.beam) for job, model in due for chunk in job.chunks]
            results = iter(pool.map(tasks, advance))
            for job, model in due:
                parts, seconds = zip(*(next(results) for _ in job.chunks), strict=True)
                statistics = reduce(operator.add, parts)
                job.model, job.passes = training.reestimate(model, statistics), index + 1
                job.seconds += sum(seconds)
                job.log_likelihood = statistics.log_likelihood / statistics.frames
                if job.checkpoint:
                    meta = {"passes": job.passes, "seconds": job.seconds, "log_likelihood": job.log_likelihood}
                    cache.store(job.checkpoint, meta, job.model.to_arrays())
