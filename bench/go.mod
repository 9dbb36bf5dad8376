module github.com/orthant-db/orthant/bench

go 1.26.8

require (
	github.com/orthant-db/orthant v0.0.0
	golang.org/x/sync v0.23.0
)

require golang.org/x/sys v0.48.0 // indirect

replace github.com/orthant-db/orthant => ../
