//go:build purego || !amd64

package lzf

func decompressBulk(dst, src []byte) (out, in int) { return decompressWords(dst, src) }
