"""The steps of one run of the paper's protocol, shared by `compare` and the explorer."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cfwork.checks import as_list, between, one_of
from cfwork.data import scales
from cfwork.data.ratings import Ratings
from cfwork.models import registry
from cfwork.models.base import Model

DEFAULT_ALGORITHMS = ("HUCR", "HICR", "HCoR", "PAF", "AM", "Bias")
NOISE_KINDS = {
    "flip": "Any rating flips",
    "rich": "Only rich users' ratings flip",
    "sparse": "Only sparse users' ratings flip",
    "random_users": "Some users answer at random",
}


def lineup(algorithms: Any) -> dict[str, Model]:
    """Unfitted models by label, from names, classes or models, or a dict of them by label."""
    if isinstance(algorithms, Mapping):
        models = {str(label): _model(entry) for label, entry in algorithms.items()}
    else:
        listed = [_model(entry) for entry in as_list(algorithms)]
        names = [model.name for model in listed]
        # Two settings of one class are told apart by their options.
        twins = {name for name in names if len({repr(m) for m in listed if m.name == name}) > 1}
        models = {
            repr(m) if name in twins else name: m for name, m in zip(names, listed, strict=True)
        }
    if not models:
        raise ValueError(
            f"No algorithm is chosen. Choose from: {', '.join(registry.algorithms())}."
        )
    return models


def _model(entry: Any) -> Model:
    if isinstance(entry, str):
        entry = registry.find(entry)
    if isinstance(entry, type) and issubclass(entry, Model):
        return entry()
    if not isinstance(entry, Model):
        raise TypeError(f"{entry!r} is not an algorithm: give a name, a Model class or a model.")
    return entry.clone()


def configure(model: Model, seed: int, **sizes: Any) -> Model:
    """A copy of the model for one run. T and K go to models that take them and have not set
    them."""
    options = model.options
    changes = {name: value for name, value in sizes.items() if options.get(name) == "auto"}
    copy = model.clone(**changes, **({"seed": seed} if "seed" in options else {}))
    copy.seed = seed
    return copy


def as_binary(ratings: Ratings, threshold: float | str | None) -> Ratings:
    """Binarize, unless the ratings are binary already or the threshold is None."""
    return ratings if threshold is None or ratings.is_binary else ratings.binarize(threshold)


def describe_likes(ratings: Ratings, threshold: float | str | None) -> str:
    """What `as_binary` does, as a sentence."""
    if ratings.is_binary:
        return "The ratings are likes (+1) and dislikes (-1) already."
    if threshold is None:
        return f"The ratings keep their {len(ratings.levels)} levels."
    return scales.binarize(ratings, threshold)[1]


def corrupt(train: Ratings, noise: float, seed: int, kind: str = "flip") -> Ratings:
    if one_of("noise_kind", kind, NOISE_KINDS) == "random_users":
        return train.randomize_users(between("noise", noise), seed)
    return train.flip(noise, seed, who="all" if kind == "flip" else kind)


def join(train: Ratings, test: Ratings) -> tuple[Ratings, np.ndarray]:
    """A given pair as one set of ratings, and a mask of the hidden ones."""
    both = train.merge(test)
    if shared := len(train) + len(test) - len(both):
        raise ValueError(
            f"{shared:,} (user, item) pairs are in both the training and the test ratings, "
            "so the test would be no test: remove them from one side."
        )
    marks = [
        part.with_values(np.full(len(part), mark), "") for mark, part in enumerate((train, test))
    ]
    return both, marks[0].merge(marks[1]).values == 1


def describe(model: Model) -> str:
    """The options that a fit used, such as "T=350"."""
    used = {name: getattr(model, name) for name in model.option_names() if name != "seed"}
    return ", ".join(f"{k}={v}" for k, v in used.items() if isinstance(v, int | float | str))
