"""Several indices side by side, and one combined from them."""
