// Command rdbkit reads, checks, converts and repairs the files that Redis and
// Valkey leave on disk. Run "rdbkit --help" for its commands.
package main

import (
	"os"

	"github.com/rdbkit/rdbkit/internal/cli"
)

func main() {
	os.Exit(cli.Main(os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}
