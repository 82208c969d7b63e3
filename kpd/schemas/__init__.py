"""pandera models of the tables that cross a stage, and the expectations on a whole pool."""
