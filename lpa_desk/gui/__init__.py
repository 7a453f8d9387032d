"""The window: one folder a page. The only Qt."""
