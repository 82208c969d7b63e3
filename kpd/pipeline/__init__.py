"""The match run: a request, the one list of stages, and the runner that takes them to a run folder."""
