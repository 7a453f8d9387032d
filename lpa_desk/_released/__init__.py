"""Everything that exists only so that programs written for an earlier release keep working.

`table` says where each moved or renamed name is now, and `loader` serves the old names from it. The other modules
hold functions that nothing in the project calls any more. No code outside this package may use an old name.
"""
