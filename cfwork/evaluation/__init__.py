"""Metrics, comparisons, tuning and statistics."""
