"""From users' files to checked models. What is ambiguous is refused, never guessed."""
