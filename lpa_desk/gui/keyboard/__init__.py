"""Keys at the bench: the scanner, the number pad, and telling a meant Enter from a stray one."""
