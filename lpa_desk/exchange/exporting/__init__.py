"""Writing a lab's data as tables, workbooks, archives and calendars."""
