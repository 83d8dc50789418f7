"""Random numbers: seeds, R's generator, and the replay of earlier draws."""
