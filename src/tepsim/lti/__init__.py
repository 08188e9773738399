"""Linear algebra of linear plants: realise, reduce, discretise, LQR."""
