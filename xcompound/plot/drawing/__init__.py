"""What the figures share: axes, colours, labels and maps."""
