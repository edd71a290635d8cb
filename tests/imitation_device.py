"""A stand-in for two CUDA devices, which finds on a CPU the mistakes that a GPU would refuse.

Its tensors live in ordinary memory. They say that they are on ``cuda``, refuse to become NumPy
arrays, and refuse to be mixed with tensors from the CPU or from the other device.
"""

from contextlib import contextmanager

import numpy as np
import pytest
import torch
from pytorch_lightning.accelerators import CUDAAccelerator
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

CPU = torch.device("cpu")
_MAY_MIX = ("copy_", "_has_compatible_shallow_copy_type", "expand_as", "view_as", "backward")
_INDEXING = ("__getitem__", "__setitem__")


class OnDevice(Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __deepcopy__(self, memo):
        copy = self.detach().clone().requires_grad_(self.requires_grad)
        copy.__dict__.update(self.__dict__)
        return memo.setdefault(id(self), copy)


class Generator(torch.Generator):
    def __new__(cls, device="cpu"):
        generator = super().__new__(cls)
        generator.place = _numbered(device)
        return generator

    @property
    def device(self):
        return self.place


def _numbered(device):
    """As in torch, plain ``cuda`` is the first."""
    device = torch.device(device)
    return torch.device("cuda", device.index or 0) if device.type == "cuda" else device


def _place(tensor):
    return getattr(tensor, "place", CPU)


def _put(tensor, place):
    is_parameter = isinstance(tensor, nn.Parameter)
    if place.type == "cuda":
        tensor.__class__, tensor.place, tensor._is_param = OnDevice, place, is_parameter
    elif isinstance(tensor, OnDevice):
        tensor.__class__ = nn.Parameter if is_parameter else Tensor
        del tensor.place, tensor._is_param
    return tensor


class ImitationDevice(TorchFunctionMode):
    """``used`` gathers the names of the devices on which something was computed."""

    def __init__(self):
        super().__init__()
        self.used = set()

    def __torch_function__(self, function, types, args=(), kwargs=None):
        name, kwargs = function.__name__, dict(kwargs or {})
        if name in ("__get__", "__set__"):
            return self._attribute(function, *args)
        if name in ("to", "cpu", "type_as"):
            return self._moved(name, args[0], args[1:], kwargs)
        if name in ("_parse_to", "device"):
            return function(*args, **kwargs)

        given = tree_leaves((args, kwargs))
        place = self._place_of_result(name, args, given)
        if kwargs.get("device") is not None:
            place = _numbered(kwargs["device"])
            kwargs["device"] = CPU if place.type == "cuda" else place
        if kwargs.get("generator") is not None and _place(kwargs["generator"]).type != place.type:
            raise RuntimeError(f"{name} on {place} got a generator from another device")
        result = function(*args, **kwargs)
        if place.type == "cuda" and any(each is result for each in given) and name == "as_tensor":
            result = result.clone()
        for part in tree_leaves(result) if place.type == "cuda" else ():
            if torch.is_tensor(part) and not any(part is each for each in given):
                self.used.add(str(_put(part, place).place))
        return result

    def _place_of_result(self, name, args, given):
        tensors = [each for each in given if torch.is_tensor(each)]
        devices = {_place(each) for each in tensors} - {CPU}
        if not devices or name in _MAY_MIX:
            return _place(tensors[0]) if tensors else CPU
        if name in ("numpy", "__array__"):
            raise TypeError("can't convert a cuda tensor to numpy")
        if name in _INDEXING:  # positions may come from the CPU, and values are copied over
            mixed = _place(args[0]) == CPU and any(map(_is_on_device, tree_leaves(args[1])))
        else:
            arrays = name != "new_tensor" and any(isinstance(each, np.ndarray) for each in given)
            mixed = arrays or any(_place(each) == CPU and each.dim() for each in tensors)
        if mixed or len(devices) > 1:
            raise RuntimeError(f"{name} expected all tensors to be on the same device")
        return devices.pop()

    def _attribute(self, function, tensor, *value):
        attribute, place = function.__self__.__name__, _place(tensor)
        told = {"device": place, "is_cuda": True, "is_cpu": False}
        if place != CPU and attribute in told:
            return told[attribute]
        result = function(tensor, *value)
        if value and attribute == "data":  # how a module moves its parameters
            _put(tensor, _place(value[0]))
        return _put(result, place) if torch.is_tensor(result) else result

    def _moved(self, name, tensor, args, kwargs):
        place, dtype, copy = CPU, None, kwargs.pop("copy", False)
        if args and torch.is_tensor(args[0]):
            place, dtype = _place(args[0]), args[0].dtype
        elif name == "to":
            device, dtype, *_ = torch._C._nn._parse_to(*args, **kwargs)
            place = _place(tensor) if device is None else _numbered(device)
        return _put(tensor.to(dtype or tensor.dtype, copy=copy or place != _place(tensor)), place)


def _is_on_device(value):
    return torch.is_tensor(value) and _place(value) != CPU


@contextmanager
def imitation_device():
    """Inside the block, Lightning and torch take ``cuda:0`` and ``cuda:1``."""
    with pytest.MonkeyPatch.context() as patch:
        for name, stand_in in {
            "is_available": lambda: True,
            "parse_devices": lambda given: given if isinstance(given, list) else [*range(given)],
            "setup_device": lambda device: None,
            "setup": lambda trainer: None,
            "teardown": lambda: None,
        }.items():
            patch.setattr(CUDAAccelerator, name, staticmethod(stand_in))
        patch.setattr(torch, "Generator", Generator)
        patch.setattr(torch.cuda, "default_generators", (torch.default_generator,) * 2)
        patch.setattr(torch.backends.cudnn, "is_acceptable", lambda tensor: False)
        with ImitationDevice() as device:
            yield device
