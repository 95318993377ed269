"""The demonstration, and the invented plant that it watches."""
