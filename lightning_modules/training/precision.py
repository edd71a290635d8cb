"""Training in half precision on a CPU that has no instructions for it."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import torch

from fcast.settings.training import current_session


class _WithoutOneDNN:
    """The switch is the whole process's, so it is off until the last thread is done."""

    lock = threading.Lock()
    threads = 0
    was_enabled = True


@contextmanager
def kernels_for(asked: object, precision: str, device: str) -> Iterator[None]:
    """``precision`` is what Lightning made of the one ``asked`` for.

    Where the CPU lacks a half precision, torch still hands an LSTM to oneDNN, which then fails.
    torch's own kernels take any precision on any CPU.
    """
    if device != "cpu" or "16" not in precision:
        yield
        return
    if "bf" in precision and "bf" not in str(asked):
        _note(f"trainer.precision={asked} needs a GPU, so training falls back to {precision}.")
    if _has_instructions(torch.bfloat16 if "bf" in precision else torch.float16):
        yield
        return
    _note(
        f"This CPU has no instructions for trainer.precision={precision}, so training falls back "
        "to slower kernels. It is quicker without that setting."
    )
    with _WithoutOneDNN.lock:
        if not _WithoutOneDNN.threads:
            _WithoutOneDNN.was_enabled = bool(torch.backends.mkldnn.enabled)
        _WithoutOneDNN.threads += 1
        torch.backends.mkldnn.enabled = False  # type: ignore[assignment]
    try:
        yield
    finally:
        with _WithoutOneDNN.lock:
            _WithoutOneDNN.threads -= 1
            if not _WithoutOneDNN.threads:
                torch.backends.mkldnn.enabled = _WithoutOneDNN.was_enabled  # type: ignore[assignment]


def _has_instructions(dtype: torch.dtype) -> bool:
    """Found by trying, since torch has no public way to ask."""
    if _WithoutOneDNN.threads:
        return False
    layer = torch.nn.LSTM(1, 1, device="meta").to_empty(device="cpu")  # draws no random number
    try:
        with torch.enable_grad(), torch.autocast("cpu", dtype):
            layer(torch.zeros(1, 1, 1, device="cpu"))[0].sum().backward()
    except RuntimeError:
        return False
    return True


def _note(text: str) -> None:
    if text not in (notes := current_session().notes):
        notes.append(text)
        warnings.warn(text, stacklevel=2)
