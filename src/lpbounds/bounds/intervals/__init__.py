"""The best interval of each measure, and the offers that prove its sides."""
