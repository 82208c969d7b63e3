"""The match run: a request, the one list of stages, and a walk through them that ends in a run folder."""
