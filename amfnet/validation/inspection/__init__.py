"""Whether amfnet understands a level-1 file: what was read, and checks of it against physics."""
