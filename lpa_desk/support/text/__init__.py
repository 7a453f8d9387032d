"""Text from bytes: `decoding` chooses the codec, by how well each of the `code_pages` reads as `spelling`."""
