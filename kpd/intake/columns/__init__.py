"""Grids to columns: find each sheet's table, and read its rows as text under known column names."""
