"""Fields, their sums by zone, and the figures and sentences that summarise them."""
