# PyInstaller's recipe; build_bundle.py runs it. The macOS build is untried.
import sys
from pathlib import Path

root = Path(SPECPATH).parent
sys.path[:0] = [str(root), SPECPATH]

import unused
from bundle_notices import write_notices
from lpa_desk import __version__
from lpa_desk.support.licences import BUNDLED_FOLDER

icon = str(root / "build" / "lpa-desk.png")
# Pages, menu commands and subtasks are imported by name, which PyInstaller cannot see.
modules = [".".join(path.relative_to(root).with_suffix("").parts) for path in (root / "lpa_desk").rglob("[!_]*.py")]

analysis = Analysis(
    [str(root / "packaging" / "launcher.py")],
    pathex=[str(root), SPECPATH],
    datas=[(str(root / "resources"), "lpa_desk/resources")],
    hiddenimports=["tour", *filter(unused.keeps_module, modules)],
    excludes=list(unused.MODULES),
    hooksconfig={"matplotlib": {"backends": ["Agg", "pdf", "svg"]}},
    # numba caches a kernel only if it can find the kernel's source, and the cache is named after these files.
    module_collection_mode={"lpa_desk.model": "py", "lpa_desk.support.patches": "py"},
)
files = [entry for entry in analysis.binaries + analysis.datas if unused.keeps_file(entry[0])]
# A namespace package has "-" for its source, and a link has its target.
contents = [*analysis.scripts, *analysis.pure, *files]
sources = [Path(source) for _, source, kind in contents if source != "-" and kind != "SYMLINK"]
for notice in write_notices(sources, root / "build" / "licences"):
    files.append((f"{BUNDLED_FOLDER.name}/{notice.name}", str(notice), "DATA"))

archive = PYZ(analysis.pure)
programs = [EXE(archive, analysis.scripts, exclude_binaries=True, name="lpa-desk", icon=icon)]
if sys.platform != "linux":  # these need a second program, without a console, for the window
    # It comes last because COLLECT passes on the last program's `console`, which would make a Mac app background-only.
    programs.append(EXE(archive, analysis.scripts, exclude_binaries=True, name="LPA Desk", icon=icon, console=False))
folder = COLLECT(*programs, files, name="lpa-desk")

if sys.platform == "darwin":
    lab_file = {"CFBundleTypeName": "LPA Desk lab file", "CFBundleTypeExtensions": ["lpa"], "CFBundleTypeRole": "Editor"}
    about = {"CFBundleExecutable": "LPA Desk", "LSBackgroundOnly": False, "CFBundleDocumentTypes": [lab_file]}
    BUNDLE(folder, name="LPA Desk.app", icon=icon, version=__version__, info_plist=about)
