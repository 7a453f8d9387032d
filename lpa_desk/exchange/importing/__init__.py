"""The importer, which turns a lab's spreadsheet into censuses. Each of its five stages is a subpackage.

read       Turns a file, pasted text or a DataFrame into a `Book`, whose sheets are grids of text.
recognise  Finds the tables in the sheets, and proposes a mapping: the columns that hold each field, such as the week.
convert    Parses the cells under that mapping, and groups the rows into experiments, cultures and censuses.
check      Compares the result with itself, with the beetles' life cycle and with what the lab already has.
propose    Runs recognise, convert and check to make a `Proposal`, and stores one that is ready.

A caller runs `read_file`, `propose` and `store`. The stages report notes, refusals and questions through `findings`.
A question is answered by calling `propose` again with the `ImportChoices` of the chosen answer.
"""
