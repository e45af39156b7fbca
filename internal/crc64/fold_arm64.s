//go:build !purego

#include "textflag.h"

#define FOLD(lane, data) \
	VPMULL2 V4.D2, lane.D2, V5.Q1       \
	VPMULL  V4.D1, lane.D1, lane.Q1     \
	VEOR    V5.B16, data.B16, data.B16  \
	VEOR    data.B16, lane.B16, lane.B16

// func fold64(acc *[64]byte, blocks []byte, factors *[2]uint64)
// It takes at least one whole block.
TEXT ·fold64(SB), NOSPLIT, $0-40
	MOVD acc+0(FP), R0
	MOVD blocks_base+8(FP), R1
	MOVD blocks_len+16(FP), R2
	MOVD factors+32(FP), R3
	VLD1 (R3), [V4.D2]
	VLD1 (R0), [V0.B16, V1.B16, V2.B16, V3.B16]

block:
	VLD1.P 64(R1), [V16.B16, V17.B16, V18.B16, V19.B16]
	FOLD(V0, V16)
	FOLD(V1, V17)
	FOLD(V2, V18)
	FOLD(V3, V19)
	SUBS   $64, R2
	BHI    block

	VST1 [V0.B16, V1.B16, V2.B16, V3.B16], (R0)
	RET
