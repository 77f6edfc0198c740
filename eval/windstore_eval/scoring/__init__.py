"""Scoring policies against the optimum of a model."""
