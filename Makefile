VERSION  ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
LDFLAGS  := -X github.com/rdbkit/rdbkit/internal/cli.version=$(VERSION)
FUZZTIME ?= 10s

# The benchmark's files are made once for each scale, then reused.
SCALE     ?= 1
RUNS      ?= 3
ROWS      ?=
BENCH_DIR ?= $(or $(TMPDIR),/tmp)/rdbkit-bench

export CGO_ENABLED := 0

.PHONY: build test lint demo bench pgo fuzz dist duckdb clean

build:
	go build -ldflags '$(LDFLAGS)' -o bin/rdbkit ./cmd/rdbkit

test:
	go test ./...

lint:
	@files=$$(gofmt -l .) && test -z "$$files" || { echo "gofmt would change: $$files"; exit 1; }
	go vet ./...
	golangci-lint run

demo: build
	scripts/demo.sh

bench: build
	go run ./internal/bench -rdbkit bin/rdbkit -dir '$(BENCH_DIR)' -scale '$(SCALE)' -runs '$(RUNS)' -rows '$(ROWS)'

# Renews the profile that guides the compiler, on the files that make bench left.
pgo:
	test -d '$(BENCH_DIR)/s1'
	BENCH_FILES='$(BENCH_DIR)/s1' go test ./internal/cli -trimpath -run '^$$' -bench Jobs -benchtime 3x -o /dev/null -cpuprofile cmd/rdbkit/default.pgo

fuzz:
	scripts/fuzz.sh '$(FUZZTIME)'

dist:
	scripts/dist.sh '$(VERSION)'

# Without it, the test of the Parquet output in a real DuckDB is skipped.
duckdb:
	cd tools/duckdb && npm install --no-audit --no-fund --ignore-scripts

clean:
	rm -rf bin dist
