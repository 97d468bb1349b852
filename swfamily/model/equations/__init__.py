"""Equations as a paper prints them.

text → spelling → reading → `Equations`, the trees M_j of  i ∂ψ_j/∂η = M_j(ψ)
                               ↳ scalar_form: L and F, where the equation has that form
                               ↳ program → terms: M and its derivative as arrays
                               ↳ structure: charges, symmetries and energy
"""
