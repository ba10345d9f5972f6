"""The exact process along a trace, in linear time.

    K = K₀ + BᵀB,    K₀[i, j] = Σ_c l_c[i] l_c[j] k_c(|i − j|) + δ_ij noise[i]

`chains` writes the Matérn kernels k_c with their loadings l_c as states, and `filter` factorises
K₀ = L D Lᵀ from those. The basis rows B are regressed out afterwards. With n points, p states and
m rows, the work is O(n (p² + p m + m²)). `observed` does the same behind an instrument.
"""
