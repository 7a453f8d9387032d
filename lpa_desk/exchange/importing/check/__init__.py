"""The fourth stage of an import, which checks the result, corrects what is certain and asks about the rest."""
