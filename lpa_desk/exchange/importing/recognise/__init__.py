"""The second stage of an import, which finds the tables (`table`) and what their columns hold (`mapping`)."""
