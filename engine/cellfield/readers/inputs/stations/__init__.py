"""Stations and their totals: a site plan's cells, an export's counters, and what joins them."""

from cellfield.readers.inputs.stations.network import read_positions

__all__ = ["read_positions"]
