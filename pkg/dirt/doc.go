// Package dirt builds deep inverse Rosenblatt transports (DIRT) [1; 2, §4.3]:
// triangular, or Knothe-Rosenblatt, maps that take standard normal reference points
// to samples of a target density.
//
// A point is a row. Its first Given entries lie in [0, 1]; the density is
// conditional on them, and the map leaves them alone. The other Dim entries are
// any real numbers. Densities are logarithms, and are normalised unless said
// otherwise.
//
// A map is a composition of layers, T = Q₁ ∘ ⋯ ∘ Q_L, each of which takes it to the
// next of a sequence of tempered bridging densities. A layer has up to two parts:
//
//   - a regression, which shifts, scales and reshapes each variable as a
//     function of those before it. It is fitted to samples, costs no density
//     evaluation, and takes out what is nearly Gaussian. It is not part of
//     DIRT as published;
//   - a squared tensor train, which corrects the rest. In the unit cube u = Φ(z)
//     it has the density (g(u)² + τ)/(1 + τ), where g approximates the square root
//     of the ratio between the target and the map so far, and τ > 0 is the
//     defensive term. This is the squared inverse Rosenblatt transport (SIRT)
//     [1; 2, §4.2].
//
// Where samples are exact, one layer of another form may be the whole map. Neither is part of DIRT:
//
//   - a network, which gives each variable a mixture of Gaussians that a small neural network
//     computes from those before it. It follows many variables better than trains do;
//   - a Kalman filter, for the joint density of parameters and data that are linear in them.
//
// The named constants that steer a build are heuristics. They change its cost and
// the distance that it reaches, which is measured, but any map is exact for the
// density that it reports.
//
// # Sources
//
//   - [1] T. Cui and S. Dolgov, Deep composition of tensor-trains using squared
//     inverse Rosenblatt transports, Found. Comput. Math. 22 (2022), 1863–1922.
//   - [2] K. Koval, R. Herzog and R. Scheichl, Tractable optimal experimental design
//     using transport maps, arXiv:2401.07971.
//   - [3] X.-L. Meng and W. H. Wong, Simulating ratios of normalizing constants via a
//     simple identity: a theoretical exploration, Statistica Sinica 6 (1996), 831–860.
package dirt
