"""An edit to anything that a kernel can reach must give it a new folder, and a damaged file must be replaced."""

import pytest

from optimiser.core.jit import cache, kernel


@pytest.fixture
def folder_after(tmp_path, monkeypatch):
    """Write these files of a made-up project, and give the folder of its kernel."""
    monkeypatch.setattr(cache, "_PROJECT", tmp_path)

    def write(files):
        for name, text in files.items():
            (path := tmp_path / "optimiser" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        cache._folder.cache_clear()
        cache._imports.cache_clear()
        return cache._folder("optimiser.new.deep.kernel")

    yield write
    cache._folder.cache_clear()
    cache._imports.cache_clear()


@pytest.mark.parametrize(
    "statement",
    [
        "from optimiser.new.callee import f",
        "from optimiser.new import callee",
        "from optimiser.new import (\n    other,\n    callee as c,\n)",
        "import optimiser.new.callee",
        "from ..callee import f",
        "from .. import callee",
        "from . import exported",
        "def late():\n    if True:\n        from ..callee import f",
    ],
)
def test_an_edit_to_a_callee_or_its_constants_moves_the_kernel(folder_after, statement):
    original = folder_after(
        {
            "new/__init__.py": "",
            "new/deep/__init__.py": "from ..callee import f as exported",
            "new/deep/kernel.py": f"import numpy\n{statement}",
            "new/callee.py": "from optimiser.constants import TOLERANCE",
            "constants.py": "TOLERANCE = 1",
        }
    )
    assert folder_after({"bystander.py": "x = 1"}) == original
    edited = folder_after({"constants.py": "TOLERANCE = 2"})
    assert len({original, edited, folder_after({"new/callee.py": ""})}) == 3


def test_the_search_is_keyed_on_the_method_beneath_it():
    modules = {"optimiser.core.supports.evolution"}
    for _ in range(10):
        modules = modules.union(*map(cache._imports, modules))
    assert {"optimiser.core.qp.kkt", "optimiser.core.numerics.simd", "optimiser.problem.kinds"} <= modules


def doubled(number):
    return 2 * number


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """Starts afresh as another process would, calls a kernel, and gives how often it had to be compiled."""
    monkeypatch.setattr(cache, "_folder", lambda _: tmp_path / "kernels")

    def count(*numbers):
        compiled = kernel(doubled)
        assert [compiled(number) for number in numbers] == [2 * number for number in numbers]
        return sum(compiled.stats.cache_misses.values())

    return count


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_compiled_again_and_mended(compilations, tmp_path, suffix):
    assert (compilations(3), compilations(3)) == (1, 0)
    [file] = tmp_path.glob(f"kernels/*.{suffix}")
    whole = file.read_bytes()
    half = len(whole) // 2
    for damaged in (whole[:half], b"", whole[:half] + bytes([whole[half] ^ 1]) + whole[half + 1 :]):
        file.write_bytes(damaged)
        assert (compilations(3), compilations(3)) == (1, 0)


def test_a_file_is_never_taken_for_that_of_another_signature(compilations, tmp_path):
    compilations(3, 0.25)
    first, second = sorted(tmp_path.glob("kernels/*.nbc"))
    second.write_bytes(first.read_bytes())
    assert compilations(0.25) == 1


def test_a_cache_that_cannot_be_written_stops_nothing(compilations, tmp_path):
    (tmp_path / "kernels").write_text("a file in the folder's place")
    assert compilations(3) == 1
