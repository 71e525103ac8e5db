"""A dataset from whatever the user gives: files, a saved dataset, or both."""
