"""Where torch's networks run: on a CUDA GPU if there is one, and otherwise on the CPU."""

CPU = "cpu"


def torch_device() -> str:
    import torch

    return "cuda" if torch.cuda.is_available() else CPU


def device_name() -> str:
    """What a result records: "cpu", or a GPU's model, such as "cuda: NVIDIA A100"."""
    import torch

    return CPU if torch_device() == CPU else f"cuda: {torch.cuda.get_device_name()}"
