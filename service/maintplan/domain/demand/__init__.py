"""How many units will need replacing in each coming period."""
