"""From a spreadsheet to censuses, in four stages. `proposal` runs them, and each may ask through `findings`.

read       The file as grids of text: `sheets`, `workbook`, `open_document`, `formulas`, `limits` and `read/`.
recognise  Where the tables lie, and what each column holds: `layout`, `table`, `mapping`, `stage_columns`,
           `vocabulary` and `recognise/`. Then each cell under that mapping: `rows`, `row_filter`, `by_split`,
           `by_stage`, `cells`, `dates`, `timeline` and `records`.
check      The reading as a whole, against itself, the beetles' biology and the lab: `check/`.
propose    What would be stored, and storing it: `proposal`.
"""
