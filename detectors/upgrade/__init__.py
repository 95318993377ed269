"""Reading what earlier versions stored."""
