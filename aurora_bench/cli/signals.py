"""Commands on one audio file: mix, features."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option, Typer

from aurora_bench.cli import options as o
from aurora_bench.cli.output import progress, say
from aurora_bench.errors import InputError, require

if TYPE_CHECKING:
    from aurora_bench.acoustics.chain import AddedNoise, FilteredSpeech
    from aurora_bench.acoustics.rooms import Room
    from aurora_bench.formats.audio import ByteOrder

logger = logging.getLogger(__name__)

_USUAL_BURST = 2.0
_RATES = (8000, 16000)


app = Typer()


def _checked_rate(rate: int) -> int:
    require(rate in _RATES, f"--rate must be 8000 or 16000, not {rate}")
    return rate


Rate = Annotated[int, Option(metavar="HZ", callback=_checked_rate, help="8000 or 16000. Audio is converted to it.")]


def _find_room(name: str, rate: int) -> "Room":
    """A file of that name comes before a built-in room."""
    from aurora_bench.corpus.download import Store
    from aurora_bench.corpus.rooms import ROOMS, read_room
    from aurora_bench.runtime.cache import Cache

    path = Path(name)
    if name in ROOMS and not path.exists():
        path, _ = Store(Cache().root, None, progress).locate(ROOMS[name])
    return read_room(path, rate)


def _read_noise(
    path: Path, byte_order: "ByteOrder | None", speech: "FilteredSpeech", snr: float, offset: int
) -> "AddedNoise":
    from aurora_bench import limits
    from aurora_bench.acoustics.chain import AddedNoise
    from aurora_bench.acoustics.mixing import Noise
    from aurora_bench.formats.audio import read_reporting_order

    require(-100 <= snr <= 100, "--snr must be between -100 and 100 dB")
    samples = read_reporting_order(path, byte_order, limits.NOISE_SECONDS, speech.rate)
    require(offset < len(samples), f"{path}: has {len(samples)} samples, so --offset {offset} is too large")
    return AddedNoise(Noise.through(samples, speech.channel, speech.rate, speech.snr_band), snr, offset)


def _describe(speech: "FilteredSpeech", noise: "AddedNoise | None") -> str:
    """The levels of speech and noise, and the figures of the room."""
    text = f"speech {speech.received.level:.2f} dBov"
    if noise:
        level = noise.recording.level(noise.offset, len(speech.received.samples))
        text += f", noise {level:.2f} dBov before scaling"
    if speech.room:
        text += f"; reverberation time {speech.room.reverberation_time:.2f} s"
        text += f", direct to reverberant {speech.room.direct_ratio:.1f} dB"
    return text


@app.command()
def mix(
    speech: Annotated[Path, Argument(metavar="SPEECH")],
    out: Annotated[Path, Argument(metavar="OUT", help="16-bit: .wav, .flac, .sph, or headerless .08.")],
    channel: Annotated[
        Literal["g712", "mirs", "highpass", "tilt", "p341", "desktop", "none"],
        Option(help="For speech and noise. p341 and desktop need --rate 16000."),
    ] = "g712",
    noise: Annotated[Path | None, Option(metavar="FILE")] = None,
    snr: Annotated[float | None, Option(metavar="DB")] = None,
    snr_band: Annotated[
        Literal["telephone", "whole"],
        Option(help="Where the SNR is measured: after G.712, as in Aurora-2, or as added."),
    ] = "telephone",
    offset: Annotated[int, Option(min=0, metavar="SAMPLES", help="Into the noise, at --rate.")] = 0,
    byte_order: o.Order = None,
    room: Annotated[str | None, Option(metavar="FILE|NAME", help="An impulse response, or a built-in room.")] = None,
    codec: Annotated[
        Literal["none", "alaw", "ulaw", "gsm", "g726", "opus"],
        Option(help="opus is its music mode (CELT) at about 22 kbit/s."),
    ] = "none",
    packet_loss: Annotated[float, Option(min=0, max=0.5, metavar="SHARE", help="Of 20 ms packets.")] = 0.0,
    burst: Annotated[float, Option(min=1, metavar="PACKETS", help="Lost in a row, on average.")] = _USUAL_BURST,
    rate: Rate = 8000,
) -> None:
    """Pass speech through a room, add noise at an SNR, and pass a channel and a codec."""
    from aurora_bench.acoustics.chain import FilteredSpeech, Transmission, apply_chain
    from aurora_bench.acoustics.channels import WIDEBAND_CHANNELS
    from aurora_bench.acoustics.codecs import Codec
    from aurora_bench.formats.audio import read_reporting_order, write_audio
    from aurora_bench.seeds import seeded

    require((noise is None) == (snr is None), "--noise and --snr go together")
    require(channel not in WIDEBAND_CHANNELS or rate == 16000, f"--channel {channel} needs --rate 16000")
    if burst != _USUAL_BURST and not packet_loss:
        logger.warning("--burst is not used: no packet is lost without --packet-loss")
    if offset and noise is None and not packet_loss:  # it also seeds the loss of packets
        logger.warning("--offset is not used: there is no --noise")

    dry = read_reporting_order(speech, byte_order, rate=rate)
    filtered = FilteredSpeech(dry, channel, _find_room(room, rate) if room else None, rate, snr_band)
    added = None
    if noise is not None and snr is not None:
        added = _read_noise(noise, byte_order, filtered, snr, offset)
    transmission = Transmission(Codec(codec, packet_loss, burst), seeded("mix", offset))
    try:
        mixture = apply_chain(filtered, added, transmission)
    except InputError as error:
        inputs = f"{speech} with {noise}" if noise else str(speech)
        raise InputError(f"{inputs}: {error}") from None
    write_audio(out, mixture.samples, byte_order if byte_order else "big", rate)
    say(f"{out}: {_describe(filtered, added)}")


@app.command()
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
    rate: Rate = 8000,
) -> None:
    """Write a system's features for one utterance as an HTK file."""
    from aurora_bench.engine.one_utterance import frame_period, ready_stages, trace
    from aurora_bench.formats.audio import read_reporting_order
    from aurora_bench.formats.htk import write_features
    from aurora_bench.plugins.overrides import parse_settings
    from aurora_bench.plugins.plugin import find_plugin

    plugin = find_plugin(system, parse_settings(settings if settings else []))
    samples = read_reporting_order(audio, byte_order, rate=rate)
    true_noise = read_reporting_order(noise, byte_order, rate=rate) if noise else None
    stages = ready_stages(plugin, protocol, data, training, rate, progress)
    outputs = trace(plugin.name, stages, str(audio), samples, true_noise, rate)
    _, _, values = outputs[-1]
    write_features(out, values, frame_period(len(samples), len(values), rate))
    say(f"{out}: {len(values)} frames of {values.shape[1]} values")
    if plot:
        from aurora_bench.report.figures import plot_stages

        picture = out.with_suffix(".stages.png" if out.suffix.lower() == ".png" else ".png")
        plot_stages(f"{plugin.name} on {audio.name}", samples, outputs, picture, rate)
        say(f"{picture}: the stages")
