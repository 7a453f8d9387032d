"""Running the importer's stages, and storing what they propose."""
