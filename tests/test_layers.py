import ast
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent.parent / "rtanc"
LAYERS = [
    {"errors"},
    {"core"},
    {"signals", "dag"},
    {"kernel"},
    {"duct"},
    {"files"},
    {"backends"},
    {"fitting", "filters"},
    {"control"},
    {"workflows", "monitoring"},
    {"reports"},
    {"cli"},
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}


def test_imports_point_one_way():
    upward = []
    for file in PACKAGE.glob("*/**/*.py"):
        home = file.relative_to(PACKAGE).parts[0]
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("rtanc."):
                used = node.module.split(".")[1]
                if used != home and HEIGHT[used] >= HEIGHT[home]:
                    upward.append(f"{file.relative_to(PACKAGE)} imports {node.module}")
    assert upward == []


def test_help_imports_neither_scipy_nor_plotting(rtanc_cli):
    done = rtanc_cli("--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"scipy", "matplotlib", "h5py", "sounddevice"}
