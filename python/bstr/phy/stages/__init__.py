"""The receiver's stages, each from one value to the next. None calls another."""
