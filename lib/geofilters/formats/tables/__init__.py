"""Tables of text, as the tools write them and as people type them."""
