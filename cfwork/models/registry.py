"""Models by name. Defining a subclass of `Model` lists it here."""

import importlib
from typing import TYPE_CHECKING

from cfwork.checks import nearest

if TYPE_CHECKING:
    from cfwork.models.base import Model

_classes: dict[str, type["Model"]] = {}


def is_built_in(model_class: type) -> bool:
    return model_class.__module__.startswith("cfwork.")


def register(model_class: type["Model"]) -> None:
    name = model_class.__name__
    if name in _classes and is_built_in(_classes[name]) and not is_built_in(model_class):
        raise ValueError(f"{name} is the name of a built-in model: give your class another.")
    _classes[name] = model_class


def algorithms() -> list[str]:
    """The name of every model, yours included."""
    return list(_classes)


def find(name: str) -> type["Model"]:
    """A model's class from its name, in any case, or from "module:Class"."""
    module, _, short = name.rpartition(":")
    if module:
        try:
            importlib.import_module(module)
        except ModuleNotFoundError as error:
            raise ValueError(
                f"Algorithm {name!r} cannot be imported ({error}): "
                "put its file in the working folder or on PYTHONPATH."
            ) from error
    found = _classes.get(short) or {key.lower(): c for key, c in _classes.items()}.get(
        short.lower()
    )
    if found is None:
        raise ValueError(f"Unknown algorithm {name!r}. {nearest(short, _classes)}")
    return found
