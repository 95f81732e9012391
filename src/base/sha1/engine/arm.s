@ The inner loops of arm.rs. They leave q4 to q7 alone, which belong to the caller.

.pushsection .text.edify_sha1, "ax", %progbits
.syntax unified
.arch armv8-a
.fpu crypto-neon-fp-armv8
.arm

.macro sha1_function name
    .balign 16
    .globl \name
    .hidden \name
    .type \name, %function
\name:
.endm

@ Fills a vector with the constant of twenty rounds. Changes ip.
.macro sha1_constant vector, twenty
    .if \twenty == 0
        .set .Lconstant, 0x5a827999
    .elseif \twenty == 1
        .set .Lconstant, 0x6ed9eba1
    .elseif \twenty == 2
        .set .Lconstant, 0x8f1bbcdc
    .else
        .set .Lconstant, 0xca62c1d6
    .endif
    movw ip, #(.Lconstant & 0xffff)
    movt ip, #(.Lconstant >> 16)
    vdup.32 \vector, ip
.endm

@ Four rounds on the words in w0, which then become those of sixteen rounds later.
@ q0 is a to d. `e` is read, and `next_e` is written.
.macro sha1_four step, constant, e, next_e, w0, w1, w2, w3, expands=1
    vadd.i32 q3, \w0, \constant
    sha1h.32 \next_e, q0
    \step q0, \e, q3
    .if \expands
        sha1su0.32 \w0, \w1, \w2
        sha1su1.32 \w0, \w3
    .endif
.endm

@ r0: the state. r1: the blocks. r2: their count, at least 1.
sha1_function edify_sha1_armv8
    sha1_constant q12, 0
    sha1_constant q13, 1
    sha1_constant q14, 2
    sha1_constant q15, 3
    vld1.32 {q0}, [r0]
    vmov.i32 q1, #0
    vldr s4, [r0, #16]
1:  vld1.8 {q8, q9}, [r1]!
    vld1.8 {q10, q11}, [r1]!
    .irp words, q8, q9, q10, q11
        vrev32.8 \words, \words
    .endr
    sha1_four sha1c.32, q12, q1, q2, q8, q9, q10, q11
    sha1_four sha1c.32, q12, q2, q1, q9, q10, q11, q8
    sha1_four sha1c.32, q12, q1, q2, q10, q11, q8, q9
    sha1_four sha1c.32, q12, q2, q1, q11, q8, q9, q10
    sha1_four sha1c.32, q12, q1, q2, q8, q9, q10, q11
    sha1_four sha1p.32, q13, q2, q1, q9, q10, q11, q8
    sha1_four sha1p.32, q13, q1, q2, q10, q11, q8, q9
    sha1_four sha1p.32, q13, q2, q1, q11, q8, q9, q10
    sha1_four sha1p.32, q13, q1, q2, q8, q9, q10, q11
    sha1_four sha1p.32, q13, q2, q1, q9, q10, q11, q8
    sha1_four sha1m.32, q14, q1, q2, q10, q11, q8, q9
    sha1_four sha1m.32, q14, q2, q1, q11, q8, q9, q10
    sha1_four sha1m.32, q14, q1, q2, q8, q9, q10, q11
    sha1_four sha1m.32, q14, q2, q1, q9, q10, q11, q8
    sha1_four sha1m.32, q14, q1, q2, q10, q11, q8, q9
    sha1_four sha1p.32, q15, q2, q1, q11, q8, q9, q10
    sha1_four sha1p.32, q15, q1, q2, q8, q9, q10, q11, 0
    sha1_four sha1p.32, q15, q2, q1, q9, q10, q11, q8, 0
    sha1_four sha1p.32, q15, q1, q2, q10, q11, q8, q9, 0
    sha1_four sha1p.32, q15, q2, q1, q11, q8, q9, q10, 0
    vld1.32 {q2}, [r0]
    vldr s12, [r0, #16]
    vadd.i32 q0, q0, q2
    vadd.i32 d2, d2, d6
    vst1.32 {q0}, [r0]
    vstr s4, [r0, #16]
    subs r2, r2, #1
    bne 1b
    bx lr

@ From here on, the assembler refuses what ARMv7 lacks.
.arch armv7-a
.fpu neon

@ Adds the constant in q15 to four words, and appends them to the schedule at r1.
.macro sha1_schedule w0, w1, w2, w3
    vadd.i32 q0, \w0, q15
    vadd.i32 q1, \w1, q15
    vadd.i32 q2, \w2, q15
    vadd.i32 q3, \w3, q15
    vstmia r1!, {d0-d7}
.endm

@ r0: four pointers to blocks. r1: the schedule.
@ The plain words are kept on the stack, and the latest four of them in q8 to q11.
sha1_function edify_sha1_neon_expand
    push {r4-r6, lr}
    ldm r0, {r3-r6}
    sub sp, sp, #80 * 16
    mov lr, sp
    sha1_constant q15, 0
    .rept 4
        vld1.8 {q8}, [r3]!
        vld1.8 {q9}, [r4]!
        vld1.8 {q10}, [r5]!
        vld1.8 {q11}, [r6]!
        .irp words, q8, q9, q10, q11
            vrev32.8 \words, \words
        .endr
        vtrn.32 q8, q9
        vtrn.32 q10, q11
        vswp d17, d20
        vswp d19, d22
        vstmia lr!, {d16-d23}
        sha1_schedule q8, q9, q10, q11
    .endr
    @ The words from 16, 14 and 8 rounds before.
    mov r3, sp
    add r4, sp, #2 * 16
    add r5, sp, #8 * 16
    .irp twenty, 0, 1, 2, 3
        sha1_constant q15, \twenty
        .if \twenty == 0
            mov r2, #1
        .else
            mov r2, #5
        .endif
    1:  vldmia r3!, {d0-d7}
        .irp earlier, r4, r5
            vldmia \earlier!, {d24-d27}
            veor q0, q0, q12
            veor q1, q1, q13
            vldmia \earlier!, {d24-d27}
            veor q2, q2, q12
            veor q3, q3, q13
        .endr
        veor q0, q0, q9
        veor q1, q1, q10
        veor q2, q2, q11
        vshl.i32 q8, q0, #1
        vshl.i32 q9, q1, #1
        vshl.i32 q10, q2, #1
        vsri.32 q8, q0, #31
        vsri.32 q9, q1, #31
        vsri.32 q10, q2, #31
        veor q3, q3, q8
        vshl.i32 q11, q3, #1
        vsri.32 q11, q3, #31
        vstmia lr!, {d16-d23}
        sha1_schedule q8, q9, q10, q11
        subs r2, r2, #1
        bne 1b
    .endr
    add sp, sp, #80 * 16
    pop {r4-r6, pc}

@ A round in each lane. The rotated b goes to `spare`, and b's register is the spare one afterwards.
.macro sha1_round a, b, c, d, e, spare
    vld1.32 {q0}, [r1:128]!
    vshl.i32 q2, \a, #5
    veor q1, \c, \d
    vshl.i32 \spare, \b, #30
    vadd.i32 \e, \e, q0
    .if .Lround < 20
        vand q1, q1, \b
        veor q1, q1, \d
    .elseif .Lround / 20 == 2
        vbsl q1, \b, \c
    .else
        veor q1, q1, \b
    .endif
    vsri.32 q2, \a, #27
    vadd.i32 \e, \e, q1
    vsri.32 \spare, \b, #2
    vadd.i32 \e, \e, q2
    .set .Lround, .Lround + 1
.endm

@ r0: five vectors of state. r1: the schedule.
sha1_function edify_sha1_neon_rounds
    vldmia r0, {d16-d25}
    .set .Lround, 0
    @ After six rounds each word is back in its register.
    .rept 13
        sha1_round q8, q9, q10, q11, q12, q13
        sha1_round q12, q8, q13, q10, q11, q9
        sha1_round q11, q12, q9, q13, q10, q8
        sha1_round q10, q11, q8, q9, q13, q12
        sha1_round q13, q10, q12, q8, q9, q11
        sha1_round q9, q13, q11, q12, q8, q10
    .endr
    sha1_round q8, q9, q10, q11, q12, q13
    sha1_round q12, q8, q13, q10, q11, q9
    .irp words, q11, q12, q9, q13, q10
        vld1.32 {q0}, [r0]
        vadd.i32 q0, q0, \words
        vst1.32 {q0}, [r0]!
    .endr
    bx lr

.fpu vfpv3-d16
.popsection
