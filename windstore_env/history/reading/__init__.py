"""The one reader of users' files. Each stage runs once, and imports only those before it."""
