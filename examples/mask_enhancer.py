"""A small convolutional network that estimates a mask for the spectrogram, trained on the protocol's pairs."""

from typing import Any

import numpy as np
import torch
from torch import nn

from aurora_bench import expects

learnt_from = "training noises"


def window_for(rate: int) -> torch.Tensor:
    """32 ms. Frames overlap by half of it."""
    return torch.hann_window(32 * rate // 1000).sqrt()


def network(window: torch.Tensor) -> nn.Module:
    bins = len(window) // 2 + 1
    layers = [nn.Conv1d(2 * bins, 128, 3, padding="same"), nn.ReLU()]
    for dilation in (2, 4, 8):
        layers += [nn.Conv1d(128, 128, 3, padding="same", dilation=dilation), nn.ReLU()]
    return nn.Sequential(*layers, nn.Conv1d(128, bins, 1), nn.Sigmoid())


def spectrogram(signal: np.ndarray, window: torch.Tensor) -> torch.Tensor:
    size = len(window)
    return torch.stft(torch.as_tensor(signal), size, size // 2, window=window, pad_mode="constant", return_complex=True)


def inputs(magnitudes: torch.Tensor) -> torch.Tensor:
    """(2 × bins, frames): the logarithms against their mean, and against the quiet frames of their own bin."""
    logarithms = torch.log(magnitudes + 1e-4)
    noise = logarithms.sort(dim=1).values[:, logarithms.shape[1] // 5, None]
    return torch.cat([logarithms - logarithms.mean(), logarithms - noise]) / 2


def collate(batch: list, window: torch.Tensor) -> list[torch.Tensor]:
    """The inputs, noisy and clean magnitudes of some pairs, each strung together in time."""
    examples = []
    for pair in batch:
        gain = 10 ** torch.empty(1).uniform_(-0.3, 0.6).item()  # the tests have lower SNRs than the pairs
        noisy = spectrogram(pair.clean + gain * (pair.noisy - pair.clean), window).abs()
        clean = spectrogram(pair.clean, window).abs()
        level = clean.square().mean().sqrt()
        examples.append((inputs(noisy), noisy / level, clean / level))
    return [torch.cat(parts, dim=1) for parts in zip(*examples, strict=True)]


def train(pairs: Any) -> dict:
    epochs = 1 if pairs.is_rehearsal else 8
    window = window_for(pairs.rate)
    net = network(window)
    optimiser = torch.optim.Adam(net.parameters())
    for epoch in range(epochs):
        optimiser.param_groups[0]["lr"] = 2e-3 * (1 - epoch / epochs)
        loader = torch.utils.data.DataLoader(pairs.draw(epoch), batch_size=4, shuffle=True, collate_fn=list)
        for batch in loader:
            features, noisy, clean = collate(batch, window)
            loss = nn.functional.mse_loss((net(features) * noisy + 1e-4) ** 0.3, (clean + 1e-4) ** 0.3)
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
    return net.state_dict()


@expects(scale=1, batch=True)
@torch.no_grad()
def enhance(signals: list[np.ndarray], rate: int, state: dict) -> list[torch.Tensor]:
    window = window_for(rate)
    net = network(window)
    net.load_state_dict(state)
    enhanced = []
    for signal in signals:
        spectra = spectrogram(signal, window)
        mask = net(inputs(spectra.abs())).clamp(min=0.05)
        enhanced.append(torch.istft(spectra * mask, len(window), len(window) // 2, window=window, length=len(signal)))
    return enhanced
