"""What a result holds, the JSON form in which it is saved, and how that is read back."""
