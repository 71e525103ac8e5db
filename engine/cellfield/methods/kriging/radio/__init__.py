"""Kriging from noisy totals, under shares that overlap: radio, or an operator's own."""
