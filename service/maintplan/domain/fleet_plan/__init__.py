"""What joins the models into a fleet's plan: its positions, and the backtest."""
