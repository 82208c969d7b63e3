"""From each file's tables to one submission: centers, corrections, and each donor's recipient."""
