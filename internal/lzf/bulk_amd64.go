//go:build !purego

package lzf

// decompressBulk is decompressWords without a branch on the kind of each item,
// which no processor can predict.
//
//go:noescape
func decompressBulk(dst, src []byte) (out, in int)
