# PyInstaller's recipe; build_bundle.py runs it. Only the Linux build has been tried.
import sys
from pathlib import Path

root = Path(SPECPATH).parent
icon = str(root / "build" / "lpa-desk.png")
# Pages, menu commands and subtasks are imported by name, which PyInstaller cannot see.
modules = [".".join(path.relative_to(root).with_suffix("").parts) for path in (root / "lpa_desk").rglob("[!_]*.py")]

analysis = Analysis(
    [str(root / "packaging" / "launcher.py")],
    pathex=[str(root)],
    datas=[(str(root / "resources"), "lpa_desk/resources")],
    hiddenimports=modules,
    excludes=["tkinter", "matplotlib", "pytest", "hypothesis", "mypy", "sklearn", "IPython", "PIL"],
    # numba caches a kernel only if it can find the kernel's source file.
    module_collection_mode={"lpa_desk.model": "py"},
)
archive = PYZ(analysis.pure)
programs = [EXE(archive, analysis.scripts, exclude_binaries=True, name="lpa-desk", icon=icon)]
if sys.platform != "linux":  # these need a second program, without a console, for the window
    programs.insert(0, EXE(archive, analysis.scripts, exclude_binaries=True, name="LPA Desk", icon=icon, console=False, argv_emulation=True))
folder = COLLECT(*programs, analysis.binaries, analysis.datas, name="lpa-desk")

if sys.platform == "darwin":
    lab_file = {"CFBundleTypeName": "LPA Desk lab file", "CFBundleTypeExtensions": ["lpa"], "CFBundleTypeRole": "Editor"}
    BUNDLE(folder, name="LPA Desk.app", icon=icon, info_plist={"CFBundleDocumentTypes": [lab_file]})
