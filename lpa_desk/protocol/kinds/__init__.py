"""The kinds of rule. Each is one object, which the bench, the printed sheet and the analyses all ask."""
