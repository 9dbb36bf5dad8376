GO ?= go

.PHONY: build test ci clean

# Static programs in bin/.
build:
	CGO_ENABLED=0 $(GO) build -trimpath -o bin/orthant ./cmd/orthant
	CGO_ENABLED=0 $(GO) build -trimpath -o bin/orthant-node ./cmd/node
	CGO_ENABLED=0 $(GO) build -trimpath -o bin/orthant-router ./cmd/router

test:
	$(GO) test ./...

ci:
	.ci/run

clean:
	rm -rf bin
