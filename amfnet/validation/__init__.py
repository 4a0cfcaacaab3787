"""Numbers only: gridding, comparison with other products and with ground stations, and closed loops."""
