#!/bin/sh
# Adds this folder's LPA Desk to your applications, and opens .lpa files with it. Run it again if the folder moves.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
data=${XDG_DATA_HOME:-$HOME/.local/share}
mkdir -p "$data/applications" "$data/mime/packages" "$data/icons/hicolor/scalable/apps"
cp "$here/_internal/lpa_desk/resources/icons/lpa-desk.svg" "$data/icons/hicolor/scalable/apps/"

cat > "$data/mime/packages/lpa-desk.xml" <<XML
<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="application/x-lpa-desk">
    <comment>LPA Desk lab file</comment>
    <sub-class-of type="application/vnd.sqlite3"/>
    <icon name="lpa-desk"/>
    <glob pattern="*.lpa"/>
  </mime-type>
</mime-info>
XML

cat > "$data/applications/lpa-desk.desktop" <<ENTRY
[Desktop Entry]
Type=Application
Name=LPA Desk
Comment=Census day for flour beetle labs
Exec="$here/lpa-desk" %f
Icon=lpa-desk
MimeType=application/x-lpa-desk;
Categories=Science;Biology;Education;
ENTRY

if command -v update-mime-database >/dev/null; then update-mime-database "$data/mime"; fi
if command -v update-desktop-database >/dev/null; then update-desktop-database "$data/applications"; fi
echo "LPA Desk is in your applications, and opens .lpa files."
