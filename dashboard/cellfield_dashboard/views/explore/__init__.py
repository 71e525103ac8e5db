"""The Explore tab: one large map, a timeline, and a card for the chosen place."""
