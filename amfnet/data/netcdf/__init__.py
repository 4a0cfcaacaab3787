"""Reading and writing netCDF, lazily and within limits."""
