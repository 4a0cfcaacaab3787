"""Users' own climatologies, cross sections and slit functions."""
