"""Build dist/lpa-desk, a folder that runs without Python: python3 packaging/bootstrap.py bundle"""

import os
import shutil
import sys
from pathlib import Path

import PyInstaller.__main__
from PySide6.QtGui import QGuiApplication, QIcon

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
ICON = ROOT / "resources" / "icons" / "lpa-desk.svg"


def main() -> None:
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    application = QGuiApplication([])
    (ROOT / "build").mkdir(exist_ok=True)
    QIcon(str(ICON)).pixmap(256, 256).save(str(ROOT / "build" / "lpa-desk.png"))
    application.shutdown()
    places = ["--distpath", str(ROOT / "dist"), "--workpath", str(ROOT / "build")]
    PyInstaller.__main__.run([str(HERE / "lpa-desk.spec"), "--noconfirm", "--log-level", "WARN", *places])
    installer = {"linux": "install.sh", "win32": "install.cmd"}.get(sys.platform)  # macOS reads the Info.plist
    if installer:
        shutil.copy(HERE / installer, ROOT / "dist" / "lpa-desk")
    print(f"Built {ROOT / 'dist'}")


if __name__ == "__main__":
    main()
