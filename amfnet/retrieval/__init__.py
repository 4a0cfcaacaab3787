"""From level-1 spectra to total ozone."""
