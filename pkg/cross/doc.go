// Package cross approximates functions on the unit cube by functional tensor
// trains,
//
//	f(x) ≈ G₁(x₁) G₂(x₂) ⋯ G_d(x_d),
//
// where G_k is a piecewise linear, matrix-valued function of one variable, from
// few evaluations of f.
//
// Points are the rows of a matrix. Norms are those of L² on the cube.
package cross
