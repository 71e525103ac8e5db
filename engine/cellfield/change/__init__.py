"""Change over time: differences and their hot spots, every slot at once, events and rhythms."""
