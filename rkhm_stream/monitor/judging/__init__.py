"""From readings and a model to scores and expected values. Nothing here changes the model."""
