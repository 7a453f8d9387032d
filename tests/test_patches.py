"""Each patch to a library works today and falls back without its private part, and there are no others."""

import ast
import importlib
import inspect
import os
import pkgutil
import re
import runpy
import subprocess
import sys
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numba
import numpy as np
import pypdfium2
import pytest
from charset_normalizer import constant
from fontTools.subset import Options
from matplotlib.image import BboxImage
from numba.core import caching, cgutils, dispatcher, runtime
from python_calamine import CalamineWorkbook
from xlsxwriter.worksheet import Worksheet

import lpa_desk
from lpa_desk import api
from lpa_desk.exchange.exporting.xlsx_writing import new_workbook
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.layers import Image
from lpa_desk.model.kernels.jit import lanewise, wide_vectors
from lpa_desk.support.patches import llvmlite as llvmlite_patches
from lpa_desk.support.patches.numba import caching_in, remember_type
from lpa_desk.support.progress import Cancelled
from lpa_desk.support.text.decoding import decode

SOURCE = Path(lpa_desk.__file__).parent


def rename_in_library(monkeypatch, library_class, name):
    """Rename an attribute in a class and its bases, and in all of their methods, as a new release might."""
    assert any(name in inspect.getsource(each) for each in library_class.__mro__[:-1])
    for each in library_class.__mro__[:-1]:
        for member in list(vars(each).values()):
            if inspect.isfunction(member) and name in (function := inspect.unwrap(member)).__code__.co_names:
                names = tuple(f"{name}_2" if used == name else used for used in function.__code__.co_names)
                monkeypatch.setattr(function, "__code__", function.__code__.replace(co_names=names))
        if name in vars(each):
            monkeypatch.setattr(each, f"{name}_2", vars(each)[name], raising=False)
            monkeypatch.delattr(each, name)


def output_of(script, **environment):
    return subprocess.check_output([sys.executable, "-c", script], env=os.environ | environment, text=True).strip()


def double(x):
    return 2 * x


def cache_hits(folder):
    """Compile `double` afresh, as a new process would, and return how often it was loaded from the cache."""
    with caching_in(folder):
        compiled = numba.njit(cache=True)(double)
    assert compiled(21) == 42
    return sum(compiled.stats.cache_hits.values())


def test_other_code_keeps_numbas_own_cache(tmp_path):
    before = numba.config.CACHE_DIR
    cache_hits(tmp_path)
    assert before == numba.config.CACHE_DIR
    assert dispatcher.FunctionCache is caching.FunctionCache


@pytest.mark.parametrize("part", ["_load_overload", "rtsys"])
def test_the_cache_loads_and_repairs_itself_without_numbas_shortcut(tmp_path, monkeypatch, part):
    assert cache_hits(tmp_path) == 0
    if part == "rtsys":
        monkeypatch.delattr(runtime, part)
    else:
        rename_in_library(monkeypatch, caching.FunctionCache, part)
    assert cache_hits(tmp_path) == 1
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    assert cache_hits(tmp_path) == 0
    assert cache_hits(tmp_path) == 1


def test_kernels_are_cached_when_numbas_cache_class_cannot_be_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(dispatcher, "FunctionCache_2", caching.FunctionCache, raising=False)
    rename_in_library(monkeypatch, dispatcher.Dispatcher, "FunctionCache")
    monkeypatch.delattr(dispatcher, "FunctionCache")
    assert [cache_hits(tmp_path), cache_hits(tmp_path)] == [0, 1]


def test_a_new_process_runs_cached_kernels_without_numbas_shortcut():
    step = "from lpa_desk import api; print(api.simulate(api.model('ricker'), 1, [1])[0, 1, 0])"
    without_shortcut = "import numba.core.runtime as runtime; runtime.rtsys = None; "
    shortcut_first = output_of(step)
    assert output_of(without_shortcut + step) == shortcut_first
    assert float(shortcut_first) == pytest.approx(9 / np.e)


def test_a_function_pointer_works_when_its_type_cannot_be_stored(monkeypatch):
    pointer = numba.cfunc("float64(float64)")(double)
    monkeypatch.setattr(type(pointer), "_numba_type_", property(), raising=False)  # it can be neither read nor set
    remember_type(pointer)
    assert numba.njit(lambda function: function(21.0))(pointer) == 42


def square(lane, block):
    block[0, lane] *= block[0, lane]


def compile_and_check(loop):
    """Check that a loop of `square` reaches every lane, and return its LLVM code."""

    @numba.njit
    def run(block):
        wide_vectors()
        loop(block)

    block = np.arange(45.0).reshape(1, -1)
    run(block)
    assert block[0].tolist() == [n * n for n in range(45)]
    return run.inspect_llvm(run.signatures[0])


def test_llvm_is_given_its_hints():
    code = compile_and_check(lanewise(square))
    assert "llvm.access.group" in code
    assert '"prefer-vector-width"="512"' in code


def test_a_plain_loop_is_used_without_numbas_code_generators(monkeypatch):
    with monkeypatch.context() as patch:  # numba needs it back to compile anything
        patch.delattr(cgutils, "for_range")
        loop = lanewise(square)
    assert "llvm.access.group" not in compile_and_check(loop)


def test_a_loop_runs_unmarked_without_llvmlites_metadata_class(monkeypatch):
    monkeypatch.setattr(llvmlite_patches, "ir", ModuleType("ir"))
    assert "llvm.access.group" not in compile_and_check(lanewise(square))


def test_wide_vectors_are_not_asked_for_when_attributes_are_no_longer_a_set():
    function = SimpleNamespace(attributes=[])
    llvmlite_patches.prefer_wide_vectors(function)
    assert function.attributes == []


def save_four_cells(path):
    image = Image("", np.zeros((2, 2)), (0, 1), (0, 1), lambda colours: np.full((2, 2, 4), 200, np.uint8))
    api.save_figure(Figure("Cells", [Chart("x", "y", [image])]), path, api.Style(60))


def image_width(path):
    with pypdfium2.PdfDocument(path) as document:
        (image,) = document[0].get_objects([pypdfium2.raw.FPDF_PAGEOBJ_IMAGE])
        return image.get_bitmap().width


def test_cells_are_enlarged_only_without_matplotlibs_hook(tmp_path, monkeypatch):
    save_four_cells(tmp_path / "patched.pdf")
    rename_in_library(monkeypatch, BboxImage, "_check_unsampled_image")
    save_four_cells(tmp_path / "plain.pdf")
    assert image_width(tmp_path / "patched.pdf") == 2
    assert image_width(tmp_path / "plain.pdf") > 600


def test_a_pdf_is_written_without_fonttools_list_of_dropped_tables(tmp_path, monkeypatch):
    rename_in_library(monkeypatch, Options, "_drop_tables_default")
    save_four_cells(tmp_path / "figure.pdf")
    with pypdfium2.PdfDocument(tmp_path / "figure.pdf") as document:
        assert "Cells" in document[0].get_textpage().get_text_range()


@pytest.mark.parametrize("part", ["_escape_control_characters", "row_data_fh"])
def test_a_workbook_is_written_without_xlsxwriters_private_parts(tmp_path, monkeypatch, part):
    rename_in_library(monkeypatch, Worksheet, part)
    with new_workbook(tmp_path / "book.xlsx", re.compile("=")) as book:
        book.add_table("Notes", ["note"], [["bell\x07"]])
    with CalamineWorkbook.from_path(tmp_path / "book.xlsx") as book:
        assert book.get_sheet_by_name("Notes").to_python() == [["note"], ["bell\x07"]]


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_an_export_can_be_cancelled_without_xlsxwriters_temporary_file(tmp_path, monkeypatch):
    rename_in_library(monkeypatch, Worksheet, "row_data_fh")
    with pytest.raises(Cancelled), new_workbook(tmp_path / "book.xlsx", re.compile("=")) as book:
        book.add_table("Notes", ["note"], [["one"]])
        raise Cancelled


def test_chinese_is_read_without_charset_normalizers_table(monkeypatch):
    patch = importlib.import_module("lpa_desk.support.patches.charset_normalizer")
    assert "的" in patch.COMMON_IDEOGRAPHS
    monkeypatch.delattr(constant, "COMMON_CJK_CHARACTERS")
    monkeypatch.setattr(patch, "COMMON_IDEOGRAPHS", runpy.run_path(patch.__file__)["COMMON_IDEOGRAPHS"])
    assert decode("对照组 处理".encode("gbk")).text == "对照组 处理"


def test_sqlite_utils_is_loaded_without_pandas_unless_it_needs_it(tmp_path):
    script = "import sys, lpa_desk.support.patches.sqlite_utils; import sqlite_utils; print('pandas' in sys.modules)"
    assert output_of(script) == "False"
    (tmp_path / "sqlite_utils.py").write_text("import pandas")
    assert output_of(script, PYTHONPATH=os.pathsep.join([str(tmp_path), str(SOURCE.parent)])) == "True"


# Parts of libraries that are internal although their names have no underscore.
INTERNAL = re.compile(
    r"numba\.(core|experimental)|llvmlite|fontTools|xlsxwriter\.worksheet|charset_normalizer\.[a-z]+\."
)
NAMED_TUPLE = {"_asdict", "_field_defaults", "_fields", "_make", "_replace"}
STANDARD_LIBRARY = {"_exit"}  # os._exit is public


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in NAMED_TUPLE | STANDARD_LIBRARY


def is_on_self(attribute):
    return isinstance(attribute.value, ast.Name) and attribute.value.id in ("self", "cls")


def names_defined_in(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and is_on_self(node):
            yield node.attr


def private_uses(tree, our_names):
    """Yield each import of a library's internals, and each private attribute that is not among `our_names`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for path in (prefix + alias.name for alias in node.names):
                if not path.startswith("lpa_desk.") and (INTERNAL.match(path) or any(map(is_private, path.split(".")))):
                    yield path
            continue
        match node:
            case ast.Attribute(attr=name) | ast.Call(
                ast.Name("getattr" | "setattr" | "hasattr" | "delattr"), [_, ast.Constant(name), *_]
            ) if is_private(name) and name not in our_names:
                yield name


@pytest.mark.parametrize(
    "line",
    [
        "pointer._numba_type_ = 1",
        "self._load_overload()",
        "getattr(Options, '_drop_tables_default', [])",
        "from numba.core import cgutils",
        "from matplotlib import _api",
        "import scipy._lib",
    ],
)
def test_the_check_sees_each_way_to_reach_a_private_part(line):
    tree = ast.parse(line)
    assert len(list(private_uses(tree, set(names_defined_in(tree))))) == 1


def test_only_the_patches_use_private_names_of_libraries():
    """A private name counts as ours if a module in the same folder defines it."""
    found = []
    for folder in {path.parent for path in SOURCE.rglob("*.py")} - {SOURCE / "support" / "patches"}:
        trees = {path: ast.parse(path.read_text("utf-8")) for path in folder.glob("*.py")}
        our_names = {name for tree in trees.values() for name in names_defined_in(tree)}
        found += [f"{path}: {name}" for path, tree in trees.items() for name in private_uses(tree, our_names)]
    assert found == []


def overridden_private_names(module):
    """Yield the private attributes of libraries' classes that the classes of a module override."""
    for _, ours in inspect.getmembers(module, inspect.isclass):
        if ours.__module__ != module.__name__:
            continue
        for base in ours.__mro__:
            if base.__module__.partition(".")[0] not in {"lpa_desk", *sys.stdlib_module_names}:
                yield from filter(is_private, vars(ours).keys() & vars(base).keys())


def test_only_the_patches_override_private_methods_of_libraries():
    names = [each.name for each in pkgutil.walk_packages(lpa_desk.__path__, "lpa_desk.") if "__main__" not in each.name]
    overriding = {name for name in names if any(overridden_private_names(importlib.import_module(name)))}
    assert overriding == {"lpa_desk.support.patches.matplotlib", "lpa_desk.support.patches.xlsxwriter"}
