"""A vector autoregression for one person or for many, with graphs over its matrices."""
