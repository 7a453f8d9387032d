"""Pack a Windows bundle into one installer beside it. This needs only NSIS, on any system.

python3 packaging/build_installer.py [FOLDER]
"""

import os
import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path, PureWindowsPath

HERE = Path(__file__).resolve().parent
VERSION = runpy.run_path(str(HERE.parent / "lpa_desk" / "__init__.py"))["__version__"]
NO_NSIS = (
    "The installer needs NSIS: `winget install NSIS.NSIS` on Windows, or `apt-get install nsis` on Debian. "
    "Then run: python packaging/build_installer.py"
)


def find_makensis() -> str | None:
    """Return the path of makensis, or None. NSIS's own installer does not put it on the PATH."""
    programs = filter(None, map(os.environ.get, ("PROGRAMFILES(X86)", "PROGRAMFILES")))
    places = [os.environ.get("PATH", ""), *(str(Path(folder, "NSIS")) for folder in programs)]
    return shutil.which("makensis", path=os.pathsep.join(places))


def file_lists(bundle: Path) -> str:
    """Return two NSIS macros: one installs each file, and one removes just those files and any emptied folders."""
    install, remove = [], []
    for folder, _, names in os.walk(bundle, topdown=False):
        inside = Path(folder).relative_to(bundle)
        target = PureWindowsPath("$INSTDIR", *(part.replace("$", "$$") for part in inside.parts))
        install += [f'SetOutPath "{target}"', *(f'File "{Path(folder, name)}"' for name in sorted(names))]
        remove += [*(f'Delete "{target / name.replace("$", "$$")}"' for name in sorted(names)), f'RMDir "{target}"']
    return "\n".join(["!macro InstallFiles", *install, "!macroend", "!macro RemoveFiles", *remove, "!macroend", ""])


def build_installer(bundle: Path, makensis: str) -> Path:
    installer = bundle.with_name(f"lpa-desk-{VERSION}-setup.exe")
    size = sum(path.stat().st_size for path in bundle.rglob("*") if path.is_file())
    with tempfile.TemporaryDirectory() as scratch:
        lists = Path(scratch, "lists.nsh")
        lists.write_text(file_lists(bundle), "utf-8-sig")
        defined = {"VERSION": VERSION, "SIZE_KB": size // 1024, "LISTS": lists, "OUTPUT": installer}
        if (icon := bundle / "lpa-desk.ico").exists():
            defined["ICON"] = icon
        options = [f"-D{name}={value}" for name, value in defined.items()]
        if subprocess.call([makensis, "-V2", *options, HERE / "installer.nsi"]):
            sys.exit("NSIS could not build the installer.")
    return installer


if __name__ == "__main__":
    given = Path(sys.argv[1]).resolve() if sys.argv[1:] else HERE.parent / "dist" / "lpa-desk"
    if not (given / "LPA Desk.exe").exists():
        sys.exit(f"{given} is not a Windows bundle. On Windows, run: python packaging/bootstrap.py bundle")
    print(f"Built {build_installer(given, find_makensis() or sys.exit(NO_NSIS))}")
