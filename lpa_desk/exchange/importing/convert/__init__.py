"""The third stage of an import, which parses the cells (`rows`) and groups them into censuses (`experiments`)."""
