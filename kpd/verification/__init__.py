"""Check a run from its published files alone. Nothing here uses a solver or Prefect."""
