"""`when` and `expect`: what looks back becomes APs, and what looks ahead an LTL formula."""
