"""The last stage of an import, which runs the others, presents the result, and stores it."""
