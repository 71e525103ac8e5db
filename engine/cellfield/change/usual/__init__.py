"""What is usual for each station and slot, how much it ordinarily varies, and which slots are outages.

Arrays here are stations x slots, so that each station's record lies together in memory.
"""
