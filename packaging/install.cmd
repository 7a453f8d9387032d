@echo off
rem Opens .lpa files with the LPA Desk in this folder, for this user. Run it again if the folder moves.
reg add "HKCU\Software\Classes\.lpa" /ve /d "LpaDesk.Lab" /f
reg add "HKCU\Software\Classes\LpaDesk.Lab" /ve /d "LPA Desk lab file" /f
reg add "HKCU\Software\Classes\LpaDesk.Lab\DefaultIcon" /ve /d "%~dp0LPA Desk.exe,0" /f
reg add "HKCU\Software\Classes\LpaDesk.Lab\shell\open\command" /ve /d "\"%~dp0LPA Desk.exe\" \"%%1\"" /f
