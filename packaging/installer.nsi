; The Windows installer, for one user. build_installer.py defines VERSION, ICON, SIZE_KB, LISTS and OUTPUT.
; LISTS names every file, so that nothing is ever removed by wildcard: a lab may be kept in the program's folder.
; Debian's NSIS can make a 64-bit installer, which a 64-bit Wine can run. NSIS for Windows cannot.
!if /FileExists "${NSISDIR}/Stubs/lzma_solid-amd64-unicode"
  Target amd64-unicode
!else
  Unicode true
!endif
ManifestDPIAware true
RequestExecutionLevel user
SetCompressor /SOLID lzma

!include LogicLib.nsh
!include MUI2.nsh
!include "${LISTS}"

!define APP "LPA Desk"
!define LISTING "Software\Microsoft\Windows\CurrentVersion\Uninstall\LpaDesk"
!define FILE_TYPE "LpaDesk.Lab"
!define ASSOCIATIONS_CHANGED 0x08000000

Name "${APP}"
OutFile "${OUTPUT}"
BrandingText "${APP} ${VERSION}"
InstallDir "$LOCALAPPDATA\Programs\${APP}"
InstallDirRegKey HKCU "${LISTING}" InstallLocation
AllowSkipFiles off

!ifdef ICON
  !define MUI_ICON "${ICON}"
  !define MUI_UNICON "${ICON}"
!endif
!define MUI_WELCOMEPAGE_TEXT "This installs ${APP} ${VERSION} for you alone, and needs no administrator.$\n$\n\
  It replaces any earlier version. Your lab files, backups and settings stay as they are."
!insertmacro MUI_PAGE_WELCOME
!insertmacro MUI_PAGE_INSTFILES
!define MUI_FINISHPAGE_TEXT "${APP} is in the Start menu, and opens .lpa files."
!define MUI_FINISHPAGE_RUN "$INSTDIR\${APP}.exe"
!define MUI_FINISHPAGE_RUN_TEXT "Open ${APP}"
!insertmacro MUI_PAGE_FINISH
!define MUI_UNCONFIRMPAGE_TEXT_TOP "This removes the program. Your lab files, backups and settings stay."
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

; Windows lets nobody write to a running program.
!macro WaitUntilClosed program
  ${DoWhile} ${FileExists} "${program}"
    ClearErrors
    FileOpen $0 "${program}" a
    ${IfNot} ${Errors}
      FileClose $0
      ${Break}
    ${EndIf}
    ${IfNot} ${Cmd} `MessageBox MB_RETRYCANCEL|MB_ICONEXCLAMATION \
        "${APP} is running. Close it, then choose Retry." /SD IDCANCEL IDRETRY`
      SetErrorLevel 2
      Quit
    ${EndIf}
  ${Loop}
!macroend

!macro WaitUntilAllClosed folder
  !insertmacro WaitUntilClosed "${folder}\${APP}.exe"
  !insertmacro WaitUntilClosed "${folder}\lpa-desk.exe"
!macroend

!macro TellExplorer
  System::Call "shell32::SHChangeNotify(i ${ASSOCIATIONS_CHANGED}, i 0, p 0, p 0)"
!macroend

Section
  !insertmacro WaitUntilAllClosed $INSTDIR
  ReadRegStr $1 HKCU "${LISTING}" InstallLocation
  ${If} $1 != ""
  ${AndIf} ${FileExists} "$1\uninstall.exe"
    !insertmacro WaitUntilAllClosed $1
    ; Only the earlier uninstaller knows the earlier files. With _?= it runs in place, so it can be waited for.
    DetailPrint "Removing the earlier version..."
    SetDetailsPrint none
    ClearErrors
    ExecWait '"$1\uninstall.exe" /S _?=$1' $0
    SetDetailsPrint both
    ${If} ${Errors}
    ${OrIf} $0 != 0
      Abort "The earlier version could not be removed. Restart the computer, then try again."
    ${EndIf}
    Delete "$1\uninstall.exe"
    RMDir $1
  ${EndIf}

  ; The uninstaller comes first, so that an interrupted installation can be removed.
  SetOutPath $INSTDIR
  WriteUninstaller "$INSTDIR\uninstall.exe"
  WriteRegStr HKCU "${LISTING}" DisplayName "${APP}"
  WriteRegStr HKCU "${LISTING}" DisplayVersion "${VERSION}"
  WriteRegStr HKCU "${LISTING}" DisplayIcon "$INSTDIR\${APP}.exe"
  WriteRegStr HKCU "${LISTING}" InstallLocation $INSTDIR
  WriteRegStr HKCU "${LISTING}" UninstallString '"$INSTDIR\uninstall.exe"'
  WriteRegStr HKCU "${LISTING}" QuietUninstallString '"$INSTDIR\uninstall.exe" /S'
  WriteRegDWORD HKCU "${LISTING}" EstimatedSize ${SIZE_KB}
  WriteRegDWORD HKCU "${LISTING}" NoModify 1
  WriteRegDWORD HKCU "${LISTING}" NoRepair 1
  !insertmacro InstallFiles

  SetOutPath $INSTDIR
  CreateShortcut /NoWorkingDir "$SMPROGRAMS\${APP}.lnk" "$INSTDIR\${APP}.exe"
  WriteRegStr HKCU "Software\Classes\.lpa" "" "${FILE_TYPE}"
  WriteRegStr HKCU "Software\Classes\${FILE_TYPE}" "" "${APP} lab file"
  WriteRegStr HKCU "Software\Classes\${FILE_TYPE}\DefaultIcon" "" "$INSTDIR\${APP}.exe,0"
  WriteRegStr HKCU "Software\Classes\${FILE_TYPE}\shell\open\command" "" '"$INSTDIR\${APP}.exe" "%1"'
  !insertmacro TellExplorer

  ; If this fails, the app compiles them in the background when it needs them.
  DetailPrint "Compiling the models for this computer. This takes up to a minute..."
  nsExec::Exec '"$INSTDIR\lpa-desk.exe" --subtask lpa_desk.cli.first_run'
  Pop $0
SectionEnd

Section Uninstall
  !insertmacro WaitUntilAllClosed $INSTDIR
  !insertmacro RemoveFiles
  Delete "$SMPROGRAMS\${APP}.lnk"
  ReadRegStr $0 HKCU "Software\Classes\.lpa" ""
  ${If} $0 == "${FILE_TYPE}"
    DeleteRegKey HKCU "Software\Classes\.lpa"
  ${EndIf}
  DeleteRegKey HKCU "Software\Classes\${FILE_TYPE}"
  DeleteRegKey HKCU "${LISTING}"
  !insertmacro TellExplorer
  Delete "$INSTDIR\uninstall.exe"
  RMDir $INSTDIR
SectionEnd
