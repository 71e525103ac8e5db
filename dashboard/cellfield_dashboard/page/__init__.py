"""The page around the tabs: its header and its tour."""
