// Package record writes and reads dump records: one JSON object for each key,
// and one for each function library and piece of module data.
//
//	{"db":0,"key":"session:7","type":"string","expire_at":1735693200000,"value":"alice"}
//
// The format is lossless, and docs/dump-format.md describes it. Writer streams
// from an RDB in bounded memory. Load fills a keyspace, and also takes records
// as people edit them: in any member order, pretty-printed, or in one array.
package record
