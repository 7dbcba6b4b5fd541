"""The model of an index: the rows of each part, the choice of its terms, and its fit."""
