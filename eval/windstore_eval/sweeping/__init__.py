"""Grids of settings, agents and seeds."""
