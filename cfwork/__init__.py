"""A research workbench for collaborative filtering on explicit ratings."""

from cfwork.data.loading import load
from cfwork.data.ratings import Ratings

__all__ = ["Ratings", "load"]
