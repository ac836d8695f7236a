"""Users' WebSockets, and the runner that carries out the rules' effects."""
