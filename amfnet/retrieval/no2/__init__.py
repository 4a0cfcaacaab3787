"""NO2: its fit and columns from level 1, and new AMFs for Sentinel-5P's product."""
