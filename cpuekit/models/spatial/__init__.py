"""A regression with one random field in space and another for each year, fitted by the Laplace approximation.

    eta = X beta + A (sd_spatial z_0 + sd_yearly z_t),    each z ~ N(0, inverse of Q)

Read in this order: mesh (A), prior (Q, and the links between years), densities, years (the linear algebra), laplace
(the likelihood and its gradient), and fit (its maximum, and the predictions).
"""
