"""Values to people: join rows into recipients and donors, and decide what becomes of each row."""
