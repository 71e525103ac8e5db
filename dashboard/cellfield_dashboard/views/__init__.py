"""A module per tab. A view holds no mathematics: it asks the engine and draws the answer."""
