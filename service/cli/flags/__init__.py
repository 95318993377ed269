"""The flags that several commands share, so that each idea has one spelling."""
