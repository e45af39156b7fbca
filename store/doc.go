// Package store is an in-memory keyspace with Redis's expiry rules.
//
// A Store has numbered databases of strings, lists, sets, sorted sets, hashes,
// streams and arrays. Package rdb loads and saves one, package aof logs what
// happens to it, and package replay runs any Redis data command on it. This
// package reads every type, writes strings and manages deadlines.
//
// # Expiry
//
// Every time to live is held as a deadline, an absolute Unix millisecond. A key
// or a hash field is alive at its deadline and expired one millisecond later.
//
// Every access checks the deadline. A master that finds a key expired deletes
// it, appends DEL to each Journal, raises an "expired" Event and counts it. A
// replica hides the key from reads, and keeps it until it is told to delete it.
// Keys that nobody asks for are found by the Strategy, whenever Tick is called.
//
// Time comes from Options.Clock and chance from Options.Seed, so that a run can
// be repeated. A Store is safe for concurrent use.
package store
