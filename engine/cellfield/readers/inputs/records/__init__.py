"""Location records, which are too many to hold in memory."""
