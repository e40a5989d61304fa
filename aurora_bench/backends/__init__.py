"""Recognisers behind one interface, `base.BackEnd`: one module a back end."""
