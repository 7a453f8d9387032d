"""The kinds of rule. Each is one object that the bench, the paper and the analyses all ask."""
