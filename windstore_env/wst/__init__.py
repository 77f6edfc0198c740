"""Wind, storage and transmission (Zhou, Scheller-Wolf, Secomandi and Smith)."""
