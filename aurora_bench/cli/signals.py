"""Commands on one audio file: mix, features."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from aurora_bench.cli import options as o
from aurora_bench.cli.output import progress, say
from aurora_bench.errors import InputError, require


def mix(
    speech: Annotated[Path, Argument(metavar="SPEECH")],
    out: Annotated[Path, Argument(metavar="OUT", help="16-bit at 8 kHz: .wav, .flac, .sph, or headerless .08.")],
    channel: Annotated[
        Literal["g712", "mirs", "highpass", "tilt", "none"], Option(help="For speech and noise.")
    ] = "g712",
    noise: Annotated[Path | None, Option(metavar="FILE")] = None,
    snr: Annotated[float | None, Option(metavar="DB")] = None,
    offset: Annotated[int, Option(min=0, metavar="SAMPLES", help="Into the noise, at 8 kHz.")] = 0,
    byte_order: o.Order = None,
    room: Annotated[str | None, Option(metavar="FILE|NAME", help="An impulse response, or a built-in room.")] = None,
    codec: Annotated[Literal["none", "alaw", "ulaw", "gsm", "g726", "opus"], Option()] = "none",
    packet_loss: Annotated[float, Option(min=0, max=0.5, metavar="SHARE", help="Of 20 ms packets.")] = 0.0,
    burst: Annotated[float, Option(min=1, metavar="PACKETS", help="Lost in a row, on average.")] = 2.0,
) -> None:
    """Pass speech through a room, add noise at an SNR, and pass a channel and a codec."""
    from aurora_bench import limits
    from aurora_bench.acoustics import mixing
    from aurora_bench.acoustics.codecs import Codec
    from aurora_bench.corpus.base import seeded
    from aurora_bench.corpus.download import Store
    from aurora_bench.corpus.rooms import ROOMS, read_room
    from aurora_bench.formats.audio import read_reporting_order, write_audio
    from aurora_bench.runtime.cache import Cache

    require((noise is None) == (snr is None), "--noise and --snr go together")
    signal, figures = read_reporting_order(speech, byte_order), ""
    if room:
        built_in = room in ROOMS and not Path(room).exists()
        place = read_room(Store(Cache().root, None, progress).locate(ROOMS[room])[0] if built_in else Path(room))
        signal = place.apply(signal)
        figures = (
            f"; reverberation time {place.reverberation_time:.2f} s, direct to reverberant {place.direct_ratio:.1f} dB"
        )
    clean = mixing.Speech.through(signal, channel)
    samples, levels = mixing.quantise(clean.samples)[0], f"speech {clean.level:.2f} dBov"
    if noise is not None and snr is not None:
        require(-100 <= snr <= 100, "--snr must be between -100 and 100 dB")
        added = mixing.Noise.through(read_reporting_order(noise, byte_order, limits.NOISE_SECONDS), channel)
        require(
            offset < len(added.samples), f"{noise}: has {len(added.samples)} samples, so --offset {offset} is too large"
        )
        try:
            samples = mixing.mix(clean, added, snr, offset)[0]
        except InputError as error:
            raise InputError(f"{speech} with {noise}: {error}") from None
        levels += f", noise {added.level(offset, len(samples)):.2f} dBov before scaling"
    write_audio(out, Codec(codec, packet_loss, burst).apply(samples, seeded("mix", offset)), byte_order or "big")
    say(f"{out}: {levels}{figures}")


def features(
    system: o.SystemName,
    audio: Annotated[Path, Argument(metavar="AUDIO")],
    out: Annotated[Path, Argument(metavar="OUT.htk")],
    plot: Annotated[bool, Option("--plot", help="Also draw each stage's output, beside OUT as a .png.")] = False,
    settings: o.Settings = None,
    protocol: Annotated[str, Option(metavar="NAME|FILE", help="For stages that learn: what to fit them on.")] = "smoke",
    data: o.Data = None,
    training: o.Training = None,
    noise: Annotated[Path | None, Option(metavar="FILE", help="For oracles: the noise that is in AUDIO.")] = None,
    byte_order: o.Order = None,
) -> None:
    """Write a system's features for one utterance as an HTK file."""
    from aurora_bench.engine.one_utterance import frame_period, ready_stages, trace
    from aurora_bench.formats.audio import read_reporting_order
    from aurora_bench.formats.htk import write_features
    from aurora_bench.plugins.overrides import parse_settings
    from aurora_bench.plugins.plugin import find_plugin

    plugin, samples = find_plugin(system, parse_settings(settings or [])), read_reporting_order(audio, byte_order)
    stages = ready_stages(plugin, protocol, data, training, progress)
    outputs = trace(
        plugin.name, stages, str(audio), samples, read_reporting_order(noise, byte_order) if noise else None
    )
    values = outputs[-1][2]
    write_features(out, values, frame_period(len(samples), len(values)))
    say(f"{out}: {len(values)} frames of {values.shape[1]} values")
    if plot:
        from aurora_bench.report.figures import plot_stages

        picture = out.with_suffix(".stages.png" if out.suffix.lower() == ".png" else ".png")
        plot_stages(f"{plugin.name} on {audio.name}", samples, outputs, picture)
        say(f"{picture}: the stages")
