"""Small against large scale: length-based value per recruit, rent and bargaining."""
