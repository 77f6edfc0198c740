"""From a table's columns to each row's time in UTC."""
