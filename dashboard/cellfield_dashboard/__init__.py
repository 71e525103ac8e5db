"""The Cellfield dashboard. It has no public names: use the `cellfield` command."""
