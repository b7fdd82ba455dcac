"""Ways to predict a reading, a file each, all behind the verbs of `base.Predictor`."""
