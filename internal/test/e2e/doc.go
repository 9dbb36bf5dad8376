// Package e2e tests whole clusters through HTTP: in one process, and as the built programs. It has no code of its own.
package e2e
