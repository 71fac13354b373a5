"""A primal-dual barrier method for long LPs, with Gondzio's correctors and a multifrontal KKT solver."""
