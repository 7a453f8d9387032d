"""The Compare page: whether treatments or other factors changed the counts."""
