// Package orthant is the root of a distributed spatial index. Its programs are under cmd, and its
// R-tree library is the package rtrees.
package orthant
