"""What became of the offers of earlier runs (section 8), and what that means for the next one."""
