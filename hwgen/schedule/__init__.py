"""When and where each word is computed. Nothing here knows about Amaranth."""
