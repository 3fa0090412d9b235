"""The engine: problems, variants, rules, encodings and batched episodes. No env class is here."""
