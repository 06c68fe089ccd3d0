"""What the models of capture histories share: logits by formula, and choosing among them."""
