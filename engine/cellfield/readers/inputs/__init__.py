"""One reader for each kind of input: stations, totals, squares, zones, features and truth."""
