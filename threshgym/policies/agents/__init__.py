"""Trained agents: their network, their file, and those that come with the package."""
