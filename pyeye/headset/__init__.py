"""What runs on the glasses."""
