//go:build !purego

#include "textflag.h"

#define TINY ·constants+0(SB)
#define HUGE ·constants+8(SB)
#define HALF_TURN ·constants+16(SB)
#define QUARTER_TURN ·constants+24(SB)
#define RADIAN ·constants+32(SB)
#define HALF_RADIAN ·constants+40(SB)
#define SHORTFALL ·constants+48(SB)
#define SINE7 ·constants+56(SB)
#define SINE5 ·constants+64(SB)
#define SINE3 ·constants+72(SB)
#define ONE ·constants+80(SB)
#define ARCSINE5 ·constants+88(SB)
#define ARCSINE3 ·constants+96(SB)

// Predicates of VCMPPD. All are false for NaN.
#define EQ $0x00
#define LT $0x11
#define LE $0x12
#define GE $0x1d

// func matchVector(below, above *float64, stride, n int, atMost, atLeast *float64, dims int) uint64
TEXT ·matchVector(SB), NOSPLIT, $0-64
	MOVQ below+0(FP), SI
	MOVQ above+8(FP), DI
	MOVQ stride+16(FP), R8
	MOVQ n+24(FP), R9
	MOVQ atMost+32(FP), R10
	MOVQ atLeast+40(FP), R11
	MOVQ dims+48(FP), R12
	DECQ R9
	ANDQ $-4, R9 // the first row of the last vector
	MOVQ $-1, AX

column:
	VBROADCASTSD (R10), Y0
	VBROADCASTSD (R11), Y1
	MOVQ         R9, CX
	XORL         BX, BX

rows:
	VCMPPD    GE, (SI)(CX*8), Y0, Y2
	VCMPPD    LE, (DI)(CX*8), Y1, Y3
	VANDPD    Y2, Y3, Y2
	VMOVMSKPD Y2, DX
	SHLQ      $4, BX
	ORQ       DX, BX
	SUBQ      $4, CX
	JGE       rows

	ANDQ BX, AX
	JZ   done
	LEAQ (SI)(R8*8), SI
	LEAQ (DI)(R8*8), DI
	ADDQ $8, R10
	ADDQ $8, R11
	DECQ R12
	JNZ  column

done:
	VZEROUPPER
	MOVQ AX, ret+56(FP)
	RET

// ROOT is the portable root. It overwrites Y1 and Y2.
#define ROOT(sum) \
	VBROADCASTSD TINY, Y1;        \
	VBROADCASTSD HUGE, Y2;        \
	VCMPPD       GE, Y1, sum, Y1; \
	VMINPD       Y2, sum, sum;    \
	VANDPD       Y1, sum, sum;    \
	VSQRTPD      sum, sum

// func distancesVector(lo, hi *float64, stride, n int, point *float64, dims int, out *Keys)
TEXT ·distancesVector(SB), NOSPLIT, $0-56
	MOVQ   lo+0(FP), SI
	MOVQ   hi+8(FP), DI
	MOVQ   stride+16(FP), R8
	MOVQ   n+24(FP), R9
	MOVQ   point+32(FP), R10
	MOVQ   dims+40(FP), R11
	MOVQ   out+48(FP), R12
	VXORPD Y7, Y7, Y7
	XORL   CX, CX

rows:
	VXORPD Y0, Y0, Y0
	MOVQ   CX, AX
	XORL   BX, BX

column:
	VBROADCASTSD (R10)(BX*8), Y1
	VMOVUPD      (SI)(AX*8), Y2
	VSUBPD       Y1, Y2, Y2
	VSUBPD       (DI)(AX*8), Y1, Y3
	VMAXPD       Y3, Y2, Y2
	VMAXPD       Y7, Y2, Y2
	VMULPD       Y2, Y2, Y2
	VADDPD       Y2, Y0, Y0
	ADDQ         R8, AX
	INCQ         BX
	CMPQ         BX, R11
	JLT          column

	ROOT(Y0)
	VMOVUPD Y0, (R12)(CX*8)
	ADDQ    $4, CX
	CMPQ    CX, R9
	JLT     rows
	VZEROUPPER
	RET

// SINE is the portable sineBelow of max(x, 0) times a unit, with 0 in Y7. It overwrites Y1 to Y3.
#define SINE(x, unit) \
	VMAXPD       Y7, x, x;   \
	VBROADCASTSD unit, Y1;   \
	VMULPD       Y1, x, x;   \
	VMULPD       x, x, Y1;   \
	VBROADCASTSD SINE7, Y2;  \
	VMULPD       Y1, Y2, Y2; \
	VBROADCASTSD SINE5, Y3;  \
	VADDPD       Y3, Y2, Y2; \
	VMULPD       Y1, Y2, Y2; \
	VBROADCASTSD SINE3, Y3;  \
	VADDPD       Y3, Y2, Y2; \
	VMULPD       Y1, Y2, Y2; \
	VBROADCASTSD ONE, Y3;    \
	VADDPD       Y3, Y2, Y2; \
	VMULPD       Y2, x, x

// func arcsVector(lo, hi *float64, stride, n int, s *Site, out *Keys)
TEXT ·arcsVector(SB), NOSPLIT, $0-48
	MOVQ         lo+0(FP), SI
	MOVQ         hi+8(FP), DI
	MOVQ         stride+16(FP), R8
	MOVQ         n+24(FP), R9
	MOVQ         s+32(FP), AX
	MOVQ         out+40(FP), R12
	LEAQ         (SI)(R8*8), R10  // south
	LEAQ         (DI)(R8*8), R11  // north
	VXORPD       Y7, Y7, Y7
	VBROADCASTSD 0(AX), Y8        // Lon
	VBROADCASTSD 8(AX), Y9        // Lat
	VBROADCASTSD 16(AX), Y10      // CosLat
	VBROADCASTSD 24(AX), Y11      // Diameter
	VBROADCASTSD SHORTFALL, Y1
	VMULPD       Y1, Y11, Y11
	VBROADCASTSD HALF_TURN, Y12
	VADDPD       Y8, Y12, Y13     // 180 + Lon
	VSUBPD       Y8, Y12, Y14     // 180 - Lon
	XORL         CX, CX

rows:
	// Y4: the sine of half the difference in longitude.
	VMOVUPD (SI)(CX*8), Y0
	VMOVUPD (DI)(CX*8), Y1
	VSUBPD  Y1, Y12, Y2
	VADDPD  Y13, Y2, Y2
	VADDPD  Y0, Y12, Y3
	VADDPD  Y14, Y3, Y3
	VMINPD  Y3, Y2, Y2
	VSUBPD  Y8, Y0, Y0
	VSUBPD  Y1, Y8, Y1
	VMAXPD  Y1, Y0, Y4
	VMINPD  Y2, Y4, Y4
	SINE(Y4, HALF_RADIAN)

	// Y5: the same in latitude. Y6: the least cosine of a latitude in the box.
	VMOVUPD      (R10)(CX*8), Y0
	VMOVUPD      (R11)(CX*8), Y1
	VSUBPD       Y9, Y0, Y2
	VSUBPD       Y1, Y9, Y3
	VMAXPD       Y3, Y2, Y5
	VBROADCASTSD QUARTER_TURN, Y2
	VSUBPD       Y1, Y2, Y1
	VADDPD       Y0, Y2, Y0
	VMINPD       Y0, Y1, Y6
	SINE(Y5, HALF_RADIAN)
	SINE(Y6, RADIAN)

	// Y0: the haversine. Y4: the arcsine's series.
	VMULPD       Y5, Y5, Y5
	VMULPD       Y4, Y4, Y4
	VMULPD       Y10, Y6, Y6
	VMULPD       Y6, Y4, Y4
	VADDPD       Y4, Y5, Y0
	VBROADCASTSD ARCSINE5, Y4
	VMULPD       Y0, Y4, Y4
	VBROADCASTSD ARCSINE3, Y1
	VADDPD       Y1, Y4, Y4
	VMULPD       Y0, Y4, Y4
	VBROADCASTSD ONE, Y1
	VADDPD       Y1, Y4, Y4

	ROOT(Y0)
	VMULPD  Y4, Y0, Y0
	VMULPD  Y11, Y0, Y0
	VMOVUPD Y0, (R12)(CX*8)
	ADDQ    $4, CX
	CMPQ    CX, R9
	JLT     rows
	VZEROUPPER
	RET

// func leastVector(keys *Keys, n int) int
TEXT ·leastVector(SB), NOSPLIT, $0-24
	MOVQ         keys+0(FP), SI
	MOVQ         n+8(FP), R9
	DECQ         R9
	ANDQ         $-4, R9
	MOVQ         $0x7ff0000000000000, AX // +Inf
	VMOVQ        AX, X0
	VBROADCASTSD X0, Y0
	MOVQ         R9, CX

least:
	VMOVUPD (SI)(CX*8), Y1
	VMINPD  Y0, Y1, Y0     // keeps Y0 where Y1 is NaN
	SUBQ    $4, CX
	JGE     least

	VPERM2F128 $1, Y0, Y0, Y1
	VMINPD     Y1, Y0, Y0
	VPERMILPD  $5, Y0, Y1
	VMINPD     Y1, Y0, Y0
	XORL       BX, BX

find:
	VCMPPD    EQ, (SI)(R9*8), Y0, Y1
	VMOVMSKPD Y1, DX
	SHLQ      $4, BX
	ORQ       DX, BX
	SUBQ      $4, R9
	JGE       find

	MOVQ    $-1, CX
	BSFQ    BX, AX
	CMOVQEQ CX, AX
	VZEROUPPER
	MOVQ    AX, ret+16(FP)
	RET

#define PREFETCH(lines, loop, done) \
	MOVQ       lines, SI; \
	MOVQ       SI, CX;    \
	SHLQ       $8, SI;    \
	SHRQ       $8, SI;    \
	SHRQ       $56, CX;   \
	JZ         done;      \
loop:                         \
	PREFETCHT0 (SI);      \
	ADDQ       $64, SI;   \
	DECQ       CX;        \
	JNZ        loop;      \
done:

// func prefetch(a, b, c Lines)
TEXT ·prefetch(SB), NOSPLIT, $0-24
	PREFETCH(a+0(FP), loopA, doneA)
	PREFETCH(b+8(FP), loopB, doneB)
	PREFETCH(c+16(FP), loopC, doneC)
	RET

// func ranksVector(keys *Keys, n int, ranks *[Chunk]int64)
TEXT ·ranksVector(SB), NOSPLIT, $0-24
	MOVQ keys+0(FP), SI
	MOVQ n+8(FP), R9
	MOVQ ranks+16(FP), DI
	XORL CX, CX

eight:
	VMOVUPD (SI)(CX*8), Y0
	VMOVUPD 32(SI)(CX*8), Y1
	VPXOR   Y2, Y2, Y2
	VPXOR   Y3, Y3, Y3
	XORL    BX, BX

rival:
	VBROADCASTSD (SI)(BX*8), Y4
	VCMPPD       LT, Y0, Y4, Y5
	VCMPPD       LT, Y1, Y4, Y6
	VPSUBQ       Y5, Y2, Y2     // true is -1
	VPSUBQ       Y6, Y3, Y3
	INCQ         BX
	CMPQ         BX, R9
	JLT          rival

	VMOVDQU Y2, (DI)(CX*8)
	VMOVDQU Y3, 32(DI)(CX*8)
	ADDQ    $8, CX
	CMPQ    CX, R9
	JLT     eight
	VZEROUPPER
	RET
