"""The net as users write it, and the numbered form that every analysis reads."""
