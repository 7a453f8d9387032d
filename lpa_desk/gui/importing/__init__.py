"""The dialogs that import a spreadsheet, with a preview before anything is stored, and undo an import."""
