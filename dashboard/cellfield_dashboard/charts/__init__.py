"""The map component that every view uses, and the small charts and tables."""
