"""From ozone's slant column to its vertical column."""
