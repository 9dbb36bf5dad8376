module github.com/orthant-db/orthant/bench

go 1.26.8

require (
	github.com/orthant-db/orthant v0.0.0
	github.com/tidwall/rtree v1.10.0
	golang.org/x/net v0.59.0
	golang.org/x/sync v0.23.0
	golang.org/x/sys v0.48.0
)

require github.com/tidwall/geoindex v1.7.0 // indirect

replace github.com/orthant-db/orthant => ../
