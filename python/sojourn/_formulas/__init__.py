"""The formulas proper. They import nothing above the model, so any solver may use them."""
