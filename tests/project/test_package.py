"""What the top of the package shows to users and to their tools."""

import ast
from pathlib import Path

import sparsenlp


def test_type_checkers_see_each_lazy_name_where_it_is_defined():
    tree = ast.parse(Path(sparsenlp.__file__).read_text(encoding="utf-8"))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    seen = {alias.asname: node.module for node in imports for alias in node.names if alias.asname}
    homes = {name: f"sparsenlp.{home}" for name, home in sparsenlp._HOMES.items()}
    assert seen == homes | dict.fromkeys(sparsenlp._PACKAGES, "sparsenlp")
    assert all(hasattr(sparsenlp, name) for name in sparsenlp.__all__)


def test_the_installed_package_holds_what_compilers_and_type_checkers_need():
    package = Path(sparsenlp.__file__).parent
    stubs = [module.with_name(module.name.partition(".")[0] + ".pyi") for module in (package / "_ext").glob("*.so")]
    headers = [Path(sparsenlp.get_include(), name) for name in ("sparsenlp.h", "sparsenlp_capi.h")]
    assert stubs
    assert [path for path in (*stubs, *headers, package / "py.typed", package / "capi.pxd") if not path.is_file()] == []
