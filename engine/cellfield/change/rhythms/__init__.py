"""Kinds of place, by the shape of their day and week."""
