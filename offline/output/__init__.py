"""What the commands write: tables, plots, sentences, JSON and files of readings."""
