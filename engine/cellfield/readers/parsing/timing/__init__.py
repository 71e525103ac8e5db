"""Dates and times, the columns that hold them, and the slots that they make."""
