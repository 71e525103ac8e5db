"""Scales, palettes and wording that the figures and the dashboard share."""
