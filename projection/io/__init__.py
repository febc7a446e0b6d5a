"""Files as users bring them, to validated labelled arrays; and writers."""
