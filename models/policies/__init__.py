"""A book of policies is held as columns, each of which is declared once."""
