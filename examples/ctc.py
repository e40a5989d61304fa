"""A small convolutional network that recognises whole words, trained by CTC and decoded greedily."""

from typing import Any

import numpy as np
import torch
from torch import nn

learnt_from = "training set"

WIDTH = 96


def network(dimensions: int, classes: int) -> nn.Module:
    """From (utterances, dimensions, frames) to (utterances, classes, frames / 4) logits. Class 0 is the blank."""
    layers = [nn.Conv1d(dimensions, WIDTH, 7, stride=4, padding=3), nn.BatchNorm1d(WIDTH), nn.ReLU()]
    for dilation in (1, 2, 4):
        layers += [nn.Conv1d(WIDTH, WIDTH, 3, padding="same", dilation=dilation), nn.BatchNorm1d(WIDTH), nn.ReLU()]
    return nn.Sequential(*layers, nn.Dropout(0.1), nn.Conv1d(WIDTH, classes, 1))


def normalised(features: np.ndarray) -> torch.Tensor:
    return torch.as_tensor((features - features.mean(axis=0)) / (features.std(axis=0) + 1e-5))


def ctc_loss(net: nn.Module, batch: list, classes: dict[str, int]) -> torch.Tensor:
    inputs = nn.utils.rnn.pad_sequence([normalised(example.features) for example in batch], batch_first=True)
    log_posteriors = net(inputs.transpose(1, 2)).log_softmax(dim=1).permute(2, 0, 1)
    targets = torch.tensor([classes[word] for example in batch for word in example.words], dtype=torch.long)
    rows = [(len(example.features) + 3) // 4 for example in batch]
    word_counts = [len(example.words) for example in batch]
    return nn.functional.ctc_loss(log_posteriors, targets, rows, word_counts, zero_infinity=True)


def train(examples: Any) -> dict:
    epochs = 1 if examples.is_rehearsal else 20
    classes = {word: number for number, word in enumerate(examples.vocabulary, 1)}
    net = network(examples[0].features.shape[1], 1 + len(classes))
    loader = torch.utils.data.DataLoader(examples, batch_size=8, shuffle=True, collate_fn=list)
    optimiser = torch.optim.AdamW(net.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 5e-3, total_steps=epochs * len(loader))
    for _ in range(epochs):
        for batch in loader:
            optimiser.zero_grad()
            ctc_loss(net, batch, classes).backward()
            optimiser.step()
            schedule.step()
    return {"weights": net.state_dict(), "vocabulary": examples.vocabulary}


@torch.no_grad()
def recognise(state: dict, features: np.ndarray) -> list[str]:
    if "net" not in state:  # one state serves many utterances, and may keep what is built from it
        state["net"] = network(features.shape[1], 1 + len(state["vocabulary"])).eval()
        state["net"].load_state_dict(state["weights"])
    [logits] = state["net"](normalised(features).T[None])
    best = logits.argmax(dim=0).unique_consecutive()
    return [state["vocabulary"][number - 1] for number in best.tolist() if number]
