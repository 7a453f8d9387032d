"""The window around the pages: its menus, sidebar, welcome screen and help."""
