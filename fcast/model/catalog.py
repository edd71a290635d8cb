"""From a model's name or config to the model. This is fcast's only way to its models."""

import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from fcast.errors import ConfigError
from fcast.settings import validate
from fcast.settings.config import Config, choices, group_config, overridden
from fcast.settings.imports import import_module

if TYPE_CHECKING:
    from fcast.model.forecaster import Forecaster

_SHARED_SEARCH = "${search}"
_AROUND_A_MODULE = "lightning_modules.training.forecaster.NetworkForecaster"
# The same models as conf/model's, which older saved models name.
_AS_OBJECTS = {"lightning_modules.globalnet.GlobalNet", "lightning_modules.curvenet.CurveNet"}


def model_config(model: Any, search: Mapping[str, Any] | None = None) -> Config:
    """The full config of a model, members included, so that it depends on no other file.

    ``model`` is a name, a config with ``_target_``, or ``{"model": name, **changes}``. A class or
    an ``nn.Module`` may stand for the name, or for the ``_target_``.
    """
    search = search or group_config("search", "default")
    given = _by_name(dict(model) if isinstance(model, Mapping) else {"model": model})
    if "_target_" in given:
        config = {"name": _class_name(given["_target_"]), **given}
        if config.get("search", _SHARED_SEARCH) == _SHARED_SEARCH and _is_module(given["_target_"]):
            config["search"] = dict(search)
    elif "model" in given:
        config = group_config("model", str(given.pop("model")))
        if config.get("search") == _SHARED_SEARCH:
            config["search"] = dict(search)
        config = overridden(config, given, "model")
    else:
        raise ConfigError(
            f"A model's config needs 'model' or '_target_'; it has {', '.join(given)}."
        )
    if isinstance(config.get("members"), list | tuple):
        config["members"] = [model_config(member, search) for member in config["members"]]
    return config


def _by_name(given: Config) -> Config:
    """Name the classes that can be imported again, so that the model can be saved."""
    if callable(given.get("model")):
        given["_target_"] = given.pop("model")
    if config := _config_of(given.get("_target_")):
        given = config | given | {"_target_": config["_target_"]}
    if config := _config_of(given.get("optimizer")):
        given["optimizer"] = config
    for key, value in given.items():
        if isinstance(value, Mapping):
            given[key] = _by_name(dict(value))
        elif isinstance(value, type) or key in ("features", "head"):
            named = importable(value)
            is_target = key == "_target_" and isinstance(named, Mapping)
            given[key] = named["_target_"] if is_target else named
    return given


def importable(value: Any) -> Any:
    """A class, a function or the dotted path of one as a config, so that ``trust`` covers it."""
    if isinstance(value, str) and re.fullmatch(r"([^\W\d]\w*\.)+[^\W\d]\w*", value):
        return {"_target_": value, "_class_": True}
    home, name = getattr(value, "__module__", ""), getattr(value, "__name__", "")
    if callable(value) and getattr(sys.modules.get(home), name, None) is value:
        return {"_target_": f"{home}.{name}", "_class_": True}
    return value


def _config_of(value: Any) -> Config:
    """What a ``partial`` of a class and keywords stands for; nothing for any other value."""
    if isinstance(value, partial) and isinstance(value.func, type) and not value.args:
        return {"_target_": value.func, **value.keywords}
    return {}


def _class_name(target: Any) -> str:
    if isinstance(target, str):
        return target.rpartition(".")[2]
    return getattr(target, "__name__", type(target).__name__)


def _is_module(target: Any) -> bool:
    """Whether it is a plain ``nn.Module``, or a class of them."""
    from torch import nn

    from fcast.model.forecaster import Forecaster

    with suppress(ConfigError):  # the job reports it
        found = locate(target)
        kind = found if isinstance(found, type) else type(found)
        return issubclass(kind, nn.Module) and not issubclass(kind, Forecaster)
    return False


def build_model(config: Mapping[str, Any]) -> "Forecaster":
    """Instantiate a full config. ``members`` reach the model as a dictionary of models by name."""
    from fcast.model.forecaster import Forecaster

    settings = {key: value for key, value in config.items() if key not in ("_target_", "name")}
    if "members" in settings:
        settings["members"] = _build_members(settings["members"])
    model_class = locate(config["_target_"])
    if _is_module(model_class):
        return locate(_AROUND_A_MODULE)(model_class, settings)
    if not (isinstance(model_class, type) and issubclass(model_class, Forecaster)):
        raise ConfigError(
            f"{config['_target_']} is not a subclass of fcast.Forecaster or of torch.nn.Module."
        )
    try:
        return model_class(**validate.switches_of(model_class, settings, "model"))
    except TypeError as error:
        raise ConfigError(f"The settings of model {config['name']} do not fit: {error}") from None


def _build_members(members: Any) -> dict[str, "Forecaster"]:
    if not isinstance(members, list) or not members:
        raise ConfigError("model.members must be a list of models, such as [rw,ar1].")
    names = [member["name"] for member in members]
    if len(set(names)) < len(names):
        raise ConfigError(f"model.members repeats a name ({', '.join(names)}). Give each its own.")
    return {member["name"]: build_model(member) for member in members}


def locate(target: Any) -> Any:
    if callable(target):
        return target
    module, _, name = str(target).rpartition(".")
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise ConfigError(f"Cannot import {target}: {error}") from None


def instantiated(value: Any) -> Any:
    """Build every config with a ``_target_`` inside ``value``, as Hydra would.

    With ``_partial_`` it gives a function that builds it, and with ``_class_`` the class itself.
    """
    if isinstance(value, list | tuple):
        return type(value)(map(instantiated, value))
    if not isinstance(value, Mapping):
        return value
    built = {key: instantiated(each) for key, each in value.items()}
    if "_target_" not in built:
        return built
    target = locate(built.pop("_target_"))
    if built.pop("_class_", False):
        return target
    try:
        return partial(target, **built) if built.pop("_partial_", False) else target(**built)
    except (TypeError, ValueError) as error:
        raise ConfigError(f"The settings of {value['_target_']} do not fit: {error}") from None


def targets_in(config: Any, key: str = "") -> Iterator[str]:
    """Every class that building this config would import, but for torch's optimizers."""
    if isinstance(config, Mapping):
        if "_target_" in config:
            target = str(config["_target_"])
            if key != "optimizer" or not re.fullmatch(r"torch\.optim\.(\w+\.)?[A-Z]\w*", target):
                yield target
        for name, value in config.items():
            yield from targets_in(value, name)
    elif isinstance(config, list | tuple):
        for value in config:
            yield from targets_in(value, key)


def shipped_targets() -> set[str]:
    return {group_config("model", name)["_target_"] for name in choices("model")} | _AS_OBJECTS


def can_be_saved(config: Any) -> bool:
    """Whether the config is all plain values, and holds no object of a running program."""
    if isinstance(config, Mapping):
        return all(map(can_be_saved, config.values()))
    if isinstance(config, list | tuple):
        return all(map(can_be_saved, config))
    return not callable(config)
