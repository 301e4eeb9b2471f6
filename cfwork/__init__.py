"""A research workbench for collaborative filtering on explicit ratings."""

from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from cfwork.data.loading import LoadError, LoadWarning, load
from cfwork.data.ratings import Ratings
from cfwork.data.synthetic import Truth, synthetic
from cfwork.evaluation.attacks import push_attack
from cfwork.evaluation.compare import Study, compare
from cfwork.evaluation.result import Result, evaluate
from cfwork.evaluation.result_files import load_results, save_results
from cfwork.evaluation.statistics import summarize
from cfwork.evaluation.tables import format_results
from cfwork.evaluation.tuning import tune
from cfwork.models.adapters import Surprise
from cfwork.models.am import AM
from cfwork.models.base import Model
from cfwork.models.baselines import Bias, Popularity
from cfwork.models.blend import Blend
from cfwork.models.cluster_size import estimate_alpha, estimate_cluster_size, similarity_curve
from cfwork.models.registry import algorithms
from cfwork.models.spectral import Spectral
from cfwork.models.storage import load_model
from cfwork.models.voting import HICR, HUCR, ICR, PAF, UCR, CoR, HCoR

if TYPE_CHECKING:
    from cfwork.views.explorer import explore

__version__ = version("cfwork")
__all__ = [
    "AM",
    "HICR",
    "HUCR",
    "ICR",
    "PAF",
    "UCR",
    "Bias",
    "Blend",
    "CoR",
    "HCoR",
    "LoadError",
    "LoadWarning",
    "Model",
    "Popularity",
    "Ratings",
    "Result",
    "Spectral",
    "Study",
    "Surprise",
    "Truth",
    "algorithms",
    "compare",
    "estimate_alpha",
    "estimate_cluster_size",
    "evaluate",
    "explore",
    "format_results",
    "load",
    "load_model",
    "load_results",
    "push_attack",
    "save_results",
    "similarity_curve",
    "summarize",
    "synthetic",
    "tune",
]


def __getattr__(name: str) -> Any:
    """Scripts and Dask workers have no need to import widgets and plotly."""
    if name == "explore":
        from cfwork.views.explorer import explore

        return explore
    raise AttributeError(f"module 'cfwork' has no attribute {name!r}")
