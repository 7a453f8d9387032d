"""Counting on two laptops: taking a copy of a lab file, and bringing the work that was done on it back in.

copies       taking a copy, making it the main file, and what the bench says about one
matching     whether two files have the same design, and which of their rows correspond
versions     each record's history, in a form that can be compared between files
combining    what becomes of one record that both files have changed
planning     what a merge brings in, and what it holds back as a conflict
wording      the words for a record and its versions
storing      carrying out a plan, and undoing it
"""
