"""From text and workbooks to rows under one header."""
