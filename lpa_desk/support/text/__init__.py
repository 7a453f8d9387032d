"""Turn bytes into text. `decoding` is the entry; `code_pages` ranks encodings by the scores from `spelling`."""
