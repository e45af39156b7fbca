//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// func decompressBulk(dst, src []byte) (out, in int)
//
// DI, SI    next byte of dst and of src
// R8        start of dst
// R9, R10   last DI and SI that leave the slack
// AX        control byte
// BX        bytes the item takes in src
// CX        bytes it produces
// DX        where they come from
TEXT ·decompressBulk(SB), NOSPLIT, $0-64
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), R9
	MOVQ src_base+24(FP), SI
	MOVQ src_len+32(FP), R10
	MOVQ DI, R8
	SUBQ $const_slack, R9
	JB   done
	SUBQ $const_slack, R10
	JB   done
	ADDQ DI, R9
	ADDQ SI, R10
	XORL R15, R15

item:
	MOVBLZX (SI), AX
	MOVBLZX 1(SI), R11
	MOVBLZX 2(SI), R12

	// Decode it as a match: CX = length, R13 = distance - 1.
	MOVL    AX, CX
	SHRL    $5, CX
	ADDL    $2, CX
	MOVL    $3, BX
	LEAL    9(R11), DX
	CMPL    AX, $0xe0
	CMOVLCC DX, CX
	CMOVLCC R12, R11
	SBBL    $0, BX
	MOVL    AX, R13
	ANDL    $31, R13
	SHLL    $8, R13
	ORL     R11, R13
	LEAQ    -1(DI), DX
	SUBQ    R13, DX

	// Then overrule that for a literal. R14 = the part of dst that a match
	// reaches back over, which must exist; R13 + 1 = what one copy may take.
	LEAL    1(R13), R14
	LEAL    2(AX), R11
	CMPL    AX, $32
	CMOVLCS R11, BX
	LEAL    1(AX), R11
	CMOVLCS R11, CX
	LEAQ    1(SI), R11
	CMOVQCS R11, DX
	CMOVLCS R15, R14
	CMOVLCS AX, R13

	ADDQ R8, R14
	CMPQ R14, DI
	JA   done
	INCL R13
	CMPL CX, R13
	JA   overlap
	CMPL CX, $16
	JA   long
	MOVOU (DX), X0
	MOVOU X0, (DI)

next:
	ADDQ BX, SI
	ADDQ CX, DI
	CMPQ DI, R9
	JA   done
	CMPQ SI, R10
	JBE  item

done:
	SUBQ R8, DI
	SUBQ src_base+24(FP), SI
	MOVQ DI, out+48(FP)
	MOVQ SI, in+56(FP)
	RET

overlap:
	// Steps of 16 bytes still work if each reads only finished bytes.
	CMPL R13, $16
	JAE  long
	LEAQ (DI)(CX*1), R11
	CMPQ R11, R9
	JA   done
	MOVQ DI, R12

	// Each step repeats all of the pattern so far, and so doubles it.
double:
	MOVOU (DX), X0
	MOVOU X0, (R12)
	ADDQ  R13, R12
	ADDL  R13, R13
	CMPQ  R12, R11
	JAE   next
	CMPL  R13, $16
	JB    double

repeat:
	MOVOU (DX), X0
	MOVOU X0, (R12)
	ADDQ  $16, DX
	ADDQ  $16, R12
	CMPQ  R12, R11
	JB    repeat
	JMP   next

long:
	MOVOU (DX), X0
	MOVOU X0, (DI)
	MOVOU 16(DX), X0
	MOVOU X0, 16(DI)
	CMPL  CX, $32
	JBE   next
	LEAQ  (DI)(CX*1), R11
	CMPQ  R11, R9
	JA    done
	ADDQ  $32, DX
	LEAQ  32(DI), R12
	JMP   repeat
