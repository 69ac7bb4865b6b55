import shutil

from optimiser.core import cache


def test_an_edit_to_a_callee_moves_its_callers_to_a_new_folder(tmp_path, monkeypatch):
    def folders():
        cache._folder.cache_clear()
        cache._source.cache_clear()
        return cache._folder("optimiser.core.evolution"), cache._folder("optimiser.core.rng")

    original = folders()
    shutil.copytree(cache._PROJECT / "optimiser", tmp_path / "optimiser")
    with monkeypatch.context() as patch:
        patch.setattr(cache, "_PROJECT", tmp_path)
        assert folders() == original
        with (tmp_path / "optimiser/core/kkt.py").open("a") as source:
            source.write("\n")
        caller, bystander = folders()
    assert caller != original[0]
    assert bystander == original[1]
    assert folders() == original
