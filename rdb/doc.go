// Package rdb reads and writes the snapshots of Redis and Valkey: RDB versions 1
// to 15, Valkey's 80 and 81, and the payloads of DUMP and RESTORE.
//
// A [Reader] pulls one record at a time and a [Writer] mirrors it, so a rewrite
// is one loop, and no value has to fit in memory. [Check] tests a file down to
// every element. [Load] and [Save] move a whole file into and out of a
// [store.Store]. A [Target] names the release that an output is for.
//
// # Errors
//
// Damage is a [CorruptError]. Sound input that this package does not read is an
// [UnsupportedError]. Data that an output format cannot hold is a [LossError].
// Any other error comes from the source, the destination or the caller. No length
// in a file sizes an allocation that the input is too short to fill.
//
// # Layout
//
//	file   = header, records, 0xFF, CRC-64 (from version 5; zero if not computed)
//	header = "REDIS" and 4 digits, or "VALKEY" and 3
//	record = aux field | function | module data | select database | size hint | key
//	key    = [deadline] [idle time | use counter] [metadata] type, name, value
//
// A length takes 1, 2, 5 or 9 bytes. A string is a length and bytes, an integer
// of 1, 2 or 4 bytes, or LZF data. A large collection is a count and strings. A
// small one is a single string that packs its elements: an intset, a listpack,
// or in older files a ziplist or zipmap. Lists and streams are a run of such
// packed nodes.
//
// Each version adds types and opcodes, and the two dialects part after version
// 11. docs/versions.md has the tables.
package rdb
