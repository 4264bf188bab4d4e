"""What a checkout needs around the product. Nothing here imports it, so it works while that is half edited."""
