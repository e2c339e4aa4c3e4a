"""What a polling system is: the model, its laws, its files, and the papers' cases."""
