#!/usr/bin/env bash
# fuzz.sh [TIME] [PATTERN]: runs each fuzz target whose name matches PATTERN for TIME.
# Go fuzzes one target a run, and keeps a failing input in its package's testdata/fuzz.
set -euo pipefail
cd "$(dirname "$0")/.."

time=${1:-10s}
pattern=${2:-}
failed=()
packages=$(go list ./...)
for package in $packages; do
	listed=$(go test -list "^Fuzz.*$pattern" "$package")
	for target in $(grep '^Fuzz' <<<"$listed"); do
		echo "== $package $target"
		go test -run '^$' -fuzz "^$target\$" -fuzztime "$time" "$package" || failed+=("$package.$target")
	done
done
if ((${#failed[@]})); then
	echo "failed: ${failed[*]}" >&2
	exit 1
fi
