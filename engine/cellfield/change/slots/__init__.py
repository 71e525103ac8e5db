"""Every slot of a record, mapped in one run."""
