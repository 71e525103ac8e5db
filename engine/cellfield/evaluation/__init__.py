"""Simulated networks, error measures and sweeps."""
