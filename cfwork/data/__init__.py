"""Ratings, readers, named data sets and the paper's generative model."""
