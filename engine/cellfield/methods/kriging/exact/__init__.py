"""Kriging that keeps every total on its patch: nearest stations, sectors or polygons."""
