//go:build !purego

#include "textflag.h"

// Both functions take at least one whole block.

#define FOLD128(lane, offset) \
	MOVO      lane, X5        \
	PCLMULQDQ $0x00, X4, lane \
	PCLMULQDQ $0x11, X4, X5   \
	MOVOU     offset(SI), X6  \
	PXOR      X6, X5          \
	PXOR      X5, lane

// func fold64(acc *[64]byte, blocks []byte, factors *[2]uint64)
TEXT ·fold64(SB), NOSPLIT, $0-40
	MOVQ  acc+0(FP), DI
	MOVQ  blocks_base+8(FP), SI
	MOVQ  blocks_len+16(FP), CX
	MOVQ  factors+32(FP), AX
	MOVOU (AX), X4
	MOVOU 0(DI), X0
	MOVOU 16(DI), X1
	MOVOU 32(DI), X2
	MOVOU 48(DI), X3

block:
	FOLD128(X0, 0)
	FOLD128(X1, 16)
	FOLD128(X2, 32)
	FOLD128(X3, 48)
	ADDQ $64, SI
	SUBQ $64, CX
	JA   block

	MOVOU X0, 0(DI)
	MOVOU X1, 16(DI)
	MOVOU X2, 32(DI)
	MOVOU X3, 48(DI)
	RET

// 0x96 is the truth table of a three-way XOR.
#define FOLD512(lane, offset) \
	VPCLMULQDQ $0x11, Z4, lane, Z5   \
	VPCLMULQDQ $0x00, Z4, lane, lane \
	VPTERNLOGQ $0x96, offset(SI), Z5, lane

// func fold256(acc *[256]byte, blocks []byte, factors *[2]uint64)
TEXT ·fold256(SB), NOSPLIT, $0-40
	MOVQ            acc+0(FP), DI
	MOVQ            blocks_base+8(FP), SI
	MOVQ            blocks_len+16(FP), CX
	MOVQ            factors+32(FP), AX
	VBROADCASTI32X4 (AX), Z4
	VMOVDQU64       0(DI), Z0
	VMOVDQU64       64(DI), Z1
	VMOVDQU64       128(DI), Z2
	VMOVDQU64       192(DI), Z3

block:
	FOLD512(Z0, 0)
	FOLD512(Z1, 64)
	FOLD512(Z2, 128)
	FOLD512(Z3, 192)
	ADDQ $256, SI
	SUBQ $256, CX
	JA   block

	VMOVDQU64 Z0, 0(DI)
	VMOVDQU64 Z1, 64(DI)
	VMOVDQU64 Z2, 128(DI)
	VMOVDQU64 Z3, 192(DI)
	VZEROUPPER
	RET
