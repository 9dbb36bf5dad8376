GO ?= go
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64
BIN ?= bin
DIST ?= dist

compile = CGO_ENABLED=0 $(GO) build -trimpath -ldflags '$(LDFLAGS) -X github.com/orthant-db/orthant/internal/base/version.release=$(VERSION)'
sha256 = $(if $(shell command -v sha256sum),sha256sum,shasum -a 256)

.PHONY: build programs dist test ci clean

# Static programs in bin/.
build: programs
	$(compile) -o $(BIN)/orthant-chaos ./chaos/cmd/chaos

programs:
	$(compile) -o $(BIN)/orthant ./cmd/orthant
	$(compile) -o $(BIN)/orthant-node ./cmd/node
	$(compile) -o $(BIN)/orthant-router ./cmd/router

# A release archive for each platform, and their checksums, in dist/.
dist:
	mkdir -p $(DIST)
	set -e; for platform in $(PLATFORMS); do \
	  os=$${platform%/*} arch=$${platform#*/}; name=orthant-$(VERSION)-$$os-$$arch; \
	  GOOS=$$os GOARCH=$$arch $(MAKE) --no-print-directory programs BIN=$(DIST)/$$name VERSION=$(VERSION) LDFLAGS='-s -w'; \
	  cp -R LICENSE README.md docs $(DIST)/$$name; \
	  tar -C $(DIST) -czf $(DIST)/$$name.tar.gz $$name; \
	  rm -r $(DIST)/$$name; \
	done
	cd $(DIST) && $(sha256) orthant-$(VERSION)-*.tar.gz > SHA256SUMS

test:
	$(GO) test ./...

ci:
	.ci/run

clean:
	rm -rf bin dist
