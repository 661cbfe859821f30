// Package oed finds the experiments that teach most about a model's parameters.
//
// Describe the model, priors and noise in a Study, and call Run. The method is
// that of Koval, Herzog and Scheichl, "Tractable Optimal Experimental Design
// using Transport Maps" (arXiv 2401.07971).
//
// Conventions: a stage's design lists its values experiment by experiment, and
// so do its data. Inside the package a design u lies in the unit cube of the
// stage's free variables, and parameters z are standard normal under the prior.
// The joint density has its variables in the order (design, data, parameters).
package oed
