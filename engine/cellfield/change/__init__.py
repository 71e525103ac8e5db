"""Differences between periods, their hot spots, and the course of a day."""
