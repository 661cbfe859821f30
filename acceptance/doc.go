// Package acceptance holds the tests, studies and benchmarks of whole jobs. They
// run the example jobs through the library, and compare with answers that were
// computed in other ways.
//
// Tests that repeat over seeds use a few. With -study they use as many as the
// figures in docs/benchmarks.md, and log those figures; `make studies` does that.
package acceptance
