"""The process over a map, by Vecchia's approximation.

A joint density is a product of conditionals, p(z) = Π p(z_i | z_1 … z_{i−1}). Vecchia (1988) keeps
a few of the earlier points in each condition, so the cost is linear in the number of pixels.

`kernel` is the covariance, `neighbours` finds candidates around a pixel, `kriging` chooses among
them and solves one conditional, `likelihood` scores the kernel, and `posterior` chains the gaps.
`stencils` shares conditionals between pixels, and `root` is the chain as a linear map.
Pixels are indices into the flat map, and lags (u, v) are µm across and along the lay.
"""
