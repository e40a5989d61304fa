"""Loading a pretrained model whole with transformers, which never runs code from the model's files."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

from aurora_bench.backends.devices import CPU, torch_device
from aurora_bench.backends.pretrained.families import Family, family_and_class, refusing_what_fails
from aurora_bench.backends.pretrained.model_files import ModelFiles
from aurora_bench.errors import first_few, require

_TRAINING_ONLY_WEIGHTS = ("masked_spec_embed",)  # published wav2vec2 checkpoints lack it, and decoding never reads it
_FEWEST_ROWS_FOR_ONEDNN = 16  # a decoder's single steps have fewer, and gain nothing


@dataclass(frozen=True, eq=False)
class HubModel:
    """A network that is ready to run, with what makes its input and reads its output."""

    files: ModelFiles
    family: Family
    network: Any
    extractor: Any  # from samples to the network's input
    tokenizer: Any
    processor: Any  # of a prompted model, for which it writes the prompt; otherwise None

    @property
    def name(self) -> str:
        return self.files.model

    @property
    def rate(self) -> int:
        return self.extractor.sampling_rate


@contextmanager
def _without_progress_bars() -> Iterator[None]:
    """Each worker would draw its own. A later download is to have its bars again."""
    import transformers

    were_shown = transformers.logging.is_progress_bar_enabled()
    transformers.logging.disable_progress_bar()
    try:
        yield
    finally:
        if were_shown:
            transformers.logging.enable_progress_bar()


def _require_all_weights(report: dict[str, Any]) -> None:
    """`report` is transformers', of the weights that the files lack or have in another shape."""
    names = [*report["missing_keys"], *(entry[0] for entry in report["mismatched_keys"])]
    unfilled = sorted(name for name in names if not name.endswith(_TRAINING_ONLY_WEIGHTS))
    require(not unfilled, f"its weights do not fill the model, so these would be random: {first_few(unfilled, 3)}")


def _read(files: ModelFiles) -> HubModel:
    """The extractor and the tokenizer are read one by one: a CTC model's processor may demand kenlm."""
    import torch
    import transformers

    def read(kind: Any, **options: Any) -> Any:
        return kind.from_pretrained(files.folder, trust_remote_code=False, **options)

    family, network_class = family_and_class(files.folder)
    network, report = read(network_class, dtype=torch.float32, output_loading_info=True, ignore_mismatched_sizes=True)
    _require_all_weights(report)
    if family == "prompted":
        processor = read(transformers.AutoProcessor)
        return HubModel(files, family, network, processor.feature_extractor, processor.tokenizer, processor)
    require(
        any((files.folder / name).is_file() for name in ("preprocessor_config.json", "processor_config.json")),
        "it has no preprocessor_config.json. Save it beside the weights with processor.save_pretrained(folder)",
    )
    extractor = read(transformers.AutoFeatureExtractor)
    return HubModel(files, family, network, extractor, read(transformers.AutoTokenizer), processor=None)


def _linear_through_onednn(layer: Any, inputs: Any) -> Any:
    """What a `Linear` layer gives. torch's own product goes through MKL, which has half the speed on AMD's cores."""
    import torch

    rows = inputs.reshape(-1, layer.in_features)
    if len(rows) < _FEWEST_ROWS_FOR_ONEDNN:
        return torch.nn.functional.linear(inputs, layer.weight, layer.bias)
    outputs = torch.nn.functional.linear(rows.to_mkldnn(), layer.weight, layer.bias).to_dense()
    return outputs.reshape(*inputs.shape[:-1], layer.out_features)


@lru_cache(maxsize=1)
def load(files: ModelFiles) -> HubModel:
    import torch
    import transformers

    transformers.logging.set_verbosity_error()
    with refusing_what_fails(files.model), _without_progress_bars():
        model = _read(files)
    model.network.to(torch_device()).eval()
    if torch_device() == CPU and torch.backends.mkldnn.is_available():
        for layer in model.network.modules():
            if type(layer) is torch.nn.Linear:
                layer.forward = partial(_linear_through_onednn, layer)
    return model
