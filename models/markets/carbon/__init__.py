"""The carbon-penalised fund of Colaneri et al. reweights its stocks as their carbon intensities move."""
