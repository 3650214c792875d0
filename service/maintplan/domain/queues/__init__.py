"""Birth–death queues: their steady state at plain and at fuzzy rates."""
