"""What was read, held against what the sheet holds. These run on every read, whatever gave the mapping."""
