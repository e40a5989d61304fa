"""Protocols, systems, the runner and what it stores. Only the runner knows every stage."""
