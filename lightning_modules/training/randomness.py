"""Random numbers for a user's layers, from a generator that nothing else shares."""

import random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import torch
from torch.utils._python_dispatch import TorchDispatchMode

borrowing = threading.RLock()  # held while a global generator has a state that is not the host's


def seeded_if_drawing(build: Callable[[], Any], seed: int) -> Any:
    """If ``build`` draws from NumPy's or Python's global generator, it is called again, seeded.

    They are not seeded from the start, since other threads share them.
    """
    built, has_drawn = watching_globals(build)
    if not has_drawn:
        return built
    with seeded_globals(seed):
        return build()


def watching_globals(work: Callable[[], Any]) -> tuple[Any, bool]:
    """The result, and whether it drew from those two generators. If so, they are put back."""
    with borrowing:
        python, numpy = random.getstate(), np.random.get_state()
        result = work()
        if random.getstate() == python and all(map(np.array_equal, np.random.get_state(), numpy)):
            return result, False
        random.setstate(python)
        np.random.set_state(numpy)
        return result, True


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """NumPy's and Python's global generators start from ``seed``, and are left as they were."""
    with borrowing:
        python, numpy = random.getstate(), np.random.get_state()
        random.seed(seed)
        np.random.seed(seed % 2**32)
        try:
            yield
        finally:
            random.setstate(python)
            np.random.set_state(numpy)


class OwnRandomness(TorchDispatchMode):
    """Inside the block, starting weights and dropout come from ``seed``, in this thread alone.

    ``torch.manual_seed`` would reach every other thread of the host.
    """

    def __init__(self, seed: int) -> None:
        super().__init__()
        self.seed = seed
        self.generators: dict[torch.device, torch.Generator] = {}

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        """Otherwise torch imports its compiler, which takes longer than a forecast."""
        return False

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        if torch.Tag.nondeterministic_seeded not in func.tags or kwargs.get("generator"):
            return func(*args, **kwargs)
        devices = (each.device for each in args if isinstance(each, torch.Tensor))
        device = torch.device(kwargs.get("device") or next(devices, "cpu"))
        if device.type == "cpu" and "attention" in func.__name__:  # these have no dropout
            return func(*args, **kwargs)
        if device not in self.generators:
            self.generators[device] = torch.Generator(device).manual_seed(self.seed)
        if twin := _with_generator(func):
            return twin(*args, **kwargs | {"generator": self.generators[device]})
        own, shared = self.generators[device], _shared_generator(device)
        with borrowing:
            found = shared.get_state()
            shared.set_state(own.get_state())
            try:
                return func(*args, **kwargs)
            finally:
                own.set_state(shared.get_state())
                shared.set_state(found)


@cache
def _with_generator(func: Any) -> Any:
    """The form of an operation that takes a generator, if there is one."""

    def arguments(form: Any) -> dict[str, str]:
        return {each.name: str(each.type) for each in form._schema.arguments}

    for form in (func, *(getattr(func.overloadpacket, n) for n in func.overloadpacket.overloads())):
        taken = arguments(form)
        if taken.pop("generator", None) and (form is func or taken == arguments(func)):
            return form
    return None


def _shared_generator(device: torch.device) -> torch.Generator:
    if device.type != "cuda":
        return torch.default_generator
    index = torch.cuda.current_device() if device.index is None else device.index
    return torch.cuda.default_generators[index]
