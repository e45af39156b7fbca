#!/usr/bin/env bash
# Walks through rdbkit on the files in fixtures/. RDBKIT names the binary (default bin/rdbkit).
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
binary=${RDBKIT:-$root/bin/rdbkit}
binary=$(cd "$(dirname "$binary")" && pwd)/$(basename "$binary")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp -R "$root/fixtures" "$work/"
cd "$work"

say() { printf '\n# %s\n' "$1"; }

# run CODE ARG...: shows and runs a command that must exit with CODE.
run() {
	local want=$1 got=0 arg line='$ rdbkit'
	shift
	for arg; do
		[[ $arg == *[*\ ]* ]] && arg="'$arg'"
		line+=" $arg"
	done
	echo "$line"
	"$binary" "$@" 2>&1 || got=$?
	if ((got != want)); then
		echo "demo: that exited $got, not $want" >&2
		exit 1
	fi
}

say 'What is in this snapshot, as of the time it was saved?'
run 0 inspect fixtures/shop.rdb --at saved

say 'Print some keys as JSON.'
run 0 dump fixtures/shop.rdb --match 'cart:*'

say 'Restore it two days later. A master skips what has expired since; a replica keeps it.'
run 0 load fixtures/shop.rdb --at saved+2d
run 0 load fixtures/shop.rdb --at saved+2d --role replica

say 'Every session should expire. One does not, so this exits 1.'
run 1 verify fixtures/shop.rdb --at saved --require-ttl 'session:*'

say 'Compact a log an hour on, dropping the expired keys.'
run 0 aof rewrite fixtures/shop-log --at saved+1h -o compact

say 'Someone ran FLUSHALL. Find it, and save the state before it.'
run 0 inspect fixtures/flushed-log --at saved
run 0 load fixtures/flushed-log --until 2026-12-21T06:14:22Z --at saved -o recovered.rdb

say 'A crash cut this log short. Check it, then mend it.'
run 1 check fixtures/rules/cut-short.aof
run 0 repair fixtures/rules/cut-short.aof -o mended.aof

say 'Watch a key expire under a virtual clock.'
run 0 run fixtures/scripts/lazy.txt --dir data --expiry lazy --trace
