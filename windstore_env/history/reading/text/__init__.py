"""What the text of a cell or a heading can mean. Every stage may ask."""
