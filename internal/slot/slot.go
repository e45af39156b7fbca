// Package slot maps keys to the hash slots of Redis Cluster.
package slot

import "bytes"

// Count is the number of slots in a cluster.
const Count = 16384

// table drives CRC-16/XMODEM, a byte a step.
var table = func() (t [256]uint16) {
	const polynomial = 0x1021
	for b := range t {
		crc := uint16(b) << 8
		for range 8 {
			crc = crc<<1 ^ polynomial&-(crc>>15)
		}
		t[b] = crc
	}
	return t
}()

// Of returns the slot of key. If the first { is followed by a } with something
// between them, only that hash tag counts.
func Of(key []byte) int {
	if open := bytes.IndexByte(key, '{'); open >= 0 {
		if n := bytes.IndexByte(key[open+1:], '}'); n > 0 {
			key = key[open+1:][:n]
		}
	}
	var crc uint16
	for _, b := range key {
		crc = crc<<8 ^ table[byte(crc>>8)^b]
	}
	return int(crc % Count)
}
