"""The Markov chains that give a rule's false checks and delay at one threshold."""
