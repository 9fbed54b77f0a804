"""Each stage's results as labelled arrays. A variable is declared here, once, with its meaning."""
