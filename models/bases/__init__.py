"""What is assumed about lives, interest, lapses and expenses."""
