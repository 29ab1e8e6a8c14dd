/* The executive's loops over 8-byte words, for a Cortex-M. LLVM uses none of the instructions that
   make them short. kernels.py says which function each replaces. */
    .syntax unified
    .thumb

.macro begin name
    .section .text.\name, "ax", %progbits
    .global \name
    .type \name, %function
    .p2align 1
\name:
.endm

.macro end name
    .size \name, . - \name
.endm

.macro set register, value
    movw    \register, #\value & 0xFFFF
    movt    \register, #\value >> 16
.endm

/* The total is r3:r2. It takes both halves of the product of r7:r6 and r9:r8, XORed. */
.macro add_folded
    umull   r10, r11, r6, r8
    umull   r6, r12, r6, r9
    umaal   r11, r6, r7, r8
    umaal   r6, r12, r7, r9
    eor     r6, r6, r10
    eor     r12, r12, r11
    adds    r2, r2, r6
    adc     r3, r3, r12
.endm

/* The key is r5:r4. The mixing constant and the key's step are on the stack. */
.macro add_pair
    ldm     r0!, {r6-r9}
    ldm     sp, {r10-r12, lr}
    eors    r6, r4
    eors    r7, r5
    eor     r8, r8, r10
    eor     r9, r9, r11
    adds    r8, r8, r4
    adc     r9, r9, r5
    adds    r4, r4, r12
    adc     r5, r5, lr
    add_folded
.endm

/* uint64_t (const uint64_t *words, uint32_t count) */
begin bcvm_checksum
    push    {r4-r11, lr}
    set     r2, 0x6659FD93
    set     r3, 0xD6E8FEB8
    set     r4, 0x7F4A7C15
    set     r5, 0x9E3779B9
    push    {r2-r5}
    movs    r2, r1
    movs    r3, #0
    subs    r1, #8
    blo     2f
1:  .rept 4
    add_pair
    .endr
    subs    r1, #8
    bhs     1b
2:  adds    r1, #6
    bmi     4f
3:  add_pair
    subs    r1, #2
    bpl     3b
4:  lsls    r1, r1, #31
    beq     5f
    ldrd    r6, r7, [r0]
    ldrd    r8, r9, [sp]
    eors    r6, r4
    eors    r7, r5
    add_folded
5:  movs    r0, r2
    movs    r1, r3
    add     sp, #16
    pop     {r4-r11, pc}
end bcvm_checksum

/* lr takes the distances between the bytes of three words. None is negative, so no difference hides
   another. The second area is read two words ahead, into r5 to r8, so that each load is of six. */
.macro add_distances
    ldm     r0!, {r3, r4, r9-r12}
    usada8  lr, r3, r5, lr
    usada8  lr, r4, r6, lr
    usada8  lr, r9, r7, lr
    usada8  lr, r10, r8, lr
    ldm     r1!, {r3-r8}
    usada8  lr, r11, r3, lr
    usada8  lr, r12, r4, lr
.endm

/* uint32_t (const uint64_t *a, const uint64_t *b, uint32_t count), which is 0 if they are equal.
   The long loop clips the sum, so that it cannot wrap however long they are. */
begin bcvm_distance
    push    {r4-r11, lr}
    mov     lr, #0
    cmp     r2, #5
    blo     4f
    ldm     r1!, {r5-r8}
    subs    r2, #2 + 39
    blo     2f
1:  .rept 13
    add_distances
    .endr
    usat    lr, #1, lr
    subs    r2, #39
    bhs     1b
2:  adds    r2, #39 - 3
    bmi     7f
3:  add_distances
    subs    r2, #3
    bpl     3b
7:  adds    r2, #3 + 2
    subs    r1, #16
4:  subs    r2, #1
    bmi     6f
5:  ldm     r0!, {r3, r4}
    ldm     r1!, {r5, r6}
    usada8  lr, r3, r5, lr
    usada8  lr, r4, r6, lr
    subs    r2, #1
    bpl     5b
6:  mov     r0, lr
    pop     {r4-r11, pc}
end bcvm_distance

.macro move registers:vararg
    vldm    r1!, {\registers}
    vstm    r0!, {\registers}
.endm

/* void (uint64_t *to, const uint64_t *from, uint32_t count). A load or a store changes no bit of
   a float, and the unit has more registers to spare than the core. */
begin bcvm_copy_words
    subs    r2, #32
    blo     2f
1:  .rept 4
    move    d0-d7
    .endr
    subs    r2, #32
    bhs     1b
2:  lsls    r2, r2, #28                 /* each bit of the rest in turn is the carry or the sign */
    bcc     3f
    move    d0-d7
    move    d0-d7
3:  bpl     4f
    move    d0-d7
4:  lsls    r2, r2, #2
    bcc     5f
    move    d0-d3
5:  bpl     6f
    move    d0-d1
6:  lsls    r2, r2, #2
    bcc     7f
    move    d0
7:  bx      lr
end bcvm_copy_words
