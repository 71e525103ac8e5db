"""One reader for each file format. None knows what the columns mean."""
