"""Ratio maps after Loh (2013): one count against another, by zone."""
