"""What a difference stands on: totals free of outages, joint draws, and the evidence for a change."""
