"""What every other part builds on: people and their ids, findings, places, text, formats and the database."""
