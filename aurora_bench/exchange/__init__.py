"""What goes to and comes from other toolkits: exported audio, hypotheses and feature files."""
