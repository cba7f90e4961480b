@echo off
rem Opens a prompt that knows the emgbench command. Nothing outside this prompt is changed.
title emgbench
set "PATH=%~dp0bin;%PATH%"
rem In this folder, the name would start the window's program.
cd /d "%USERPROFILE%"
echo Type emgbench --help for the commands.
"%ComSpec%" /k
