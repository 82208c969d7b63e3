"""One table or one check per file. A check returns the offending rows."""
