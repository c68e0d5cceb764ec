"""What a diagnosis or a validation returns, and how it is saved, printed and drawn."""
