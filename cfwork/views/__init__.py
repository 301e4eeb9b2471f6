"""Figures (a table in, a figure out) and widgets."""
