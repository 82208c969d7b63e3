import pytest

from kpd.solvers.cycles import candidates, closing, tree


@pytest.fixture(params=["as shipped", "unlisted", "tiny cores", "branching", "unlisted branching"])
def method(request, monkeypatch):
    """Shrink the solver's limits, so that small pools take each of the paths that large ones do."""
    if "unlisted" in request.param:
        monkeypatch.setattr(candidates, "_MOST_LISTED", 3)
        monkeypatch.setattr(candidates, "_MOST_NEAR", 12)
        monkeypatch.setattr(closing, "_FREED", 2)
        monkeypatch.setattr(closing, "_PATIENCE", 1)
        monkeypatch.setattr(tree, "_LARGE_CORE", 0)
    if request.param == "tiny cores":
        monkeypatch.setattr(closing, "_CORE", 1)
        monkeypatch.setattr(closing, "_PATIENCE", 0)
        monkeypatch.setattr(closing, "dive", lambda *_, **__: None)
    if "branching" in request.param:
        monkeypatch.setattr(tree, "_ROOT_CUTS", 0)
        monkeypatch.setattr(tree, "_LATER_CUTS", 0)
        monkeypatch.setattr(closing, "_EFFORTS", ())
        monkeypatch.setattr(closing, "_WHOLE_CORE", 0)
        monkeypatch.setattr(closing, "dive", lambda *_, **__: None)
    return request.param
