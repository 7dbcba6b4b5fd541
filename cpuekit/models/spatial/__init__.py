"""A regression with one random field in space and another for each year, fitted by the Laplace approximation.

    eta = X beta + A (sd_spatial z_0 + sd_yearly z_t),    each z ~ N(0, inverse of Q)

Read in this order: mesh and meshing (A), prior (Q, and the links between years), densities, problem; independent_years,
linked_years and curvature (the linear algebra); mode and laplace (the likelihood and its gradient); hessian and search
(its maximum); fit (what is kept of it, and its predictions).
"""
