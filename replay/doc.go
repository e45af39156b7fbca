// Package replay applies a log to a store, as a server does when it starts.
//
//   - Nothing expires while the log replays, its snapshot included. Afterwards a
//     master drops what is expired by the store's clock.
//   - The clock stands still, and a relative TTL counts from it.
//   - A transaction is applied only if its EXEC is there.
//   - A command that fails is passed over. One that is unknown stops the replay.
//   - A cut tail in the last part is dropped.
//
// A replay can stop at a time or an offset, or leave commands out, to recover
// the state before a mistake.
package replay
