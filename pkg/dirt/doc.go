// Package dirt builds deep inverse Rosenblatt transports: triangular maps that
// take standard normal reference points to samples of a target density.
//
// A point is a row. Its first Given entries lie in [0, 1]; the density is
// conditional on them, and the map leaves them alone. The other Dim entries are
// any real numbers. Densities are logarithms, and are normalised unless said
// otherwise.
//
// A map is a composition of layers. Each layer has up to two parts:
//
//   - a regression, which shifts, scales and reshapes each variable as a
//     function of those before it. It is fitted to samples, costs no density
//     evaluation, and takes out what is nearly Gaussian;
//   - a squared tensor train, which corrects the rest. In the unit cube u = Φ(z)
//     it has the density (g(u)² + τ)/(1 + τ), where g approximates the square root
//     of the ratio between the target and the map so far, and τ > 0 is the
//     defensive term.
package dirt
