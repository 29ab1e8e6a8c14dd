/* Copies and conversions for the flight library. Its records are 8-byte words, so the aligned
   case comes first. */
#include <stddef.h>
#include <stdint.h>

typedef uintptr_t __attribute__((may_alias)) Word;
typedef struct __attribute__((may_alias)) { Word words[8]; } Block;

void *memcpy(void *target, const void *source, size_t size) {
    char *to = target;
    const char *from = source;
    if (((Word)to | (Word)from) % sizeof(Word) == 0) {
#ifdef __thumb__
        for (; size >= 64; size -= 64) /* eight registers at a time */
            __asm__ volatile("ldm %1!, {r3-r6, r8-r10, r12}\n stm %0!, {r3-r6, r8-r10, r12}\n"
                             "ldm %1!, {r3-r6, r8-r10, r12}\n stm %0!, {r3-r6, r8-r10, r12}"
                             : "+r"(to), "+r"(from)
                             :
                             : "r3", "r4", "r5", "r6", "r8", "r9", "r10", "r12", "memory");
#else
        for (; size >= sizeof(Block); size -= sizeof(Block)) {
#pragma unroll
            for (int i = 0; i < 8; i++) ((Word *)to)[i] = ((const Word *)from)[i];
            to += sizeof(Block), from += sizeof(Block);
        }
#endif
#pragma nounroll
        for (; size >= sizeof(Word); size -= sizeof(Word)) {
            *(Word *)to = *(const Word *)from;
            to += sizeof(Word), from += sizeof(Word);
        }
    }
#pragma nounroll
    while (size--) *to++ = *from++;
    return target;
}

void *memmove(void *target, const void *source, size_t size) {
    char *to = target;
    const char *from = source;
    if ((Word)to - (Word)from >= size) return memcpy(target, source, size); /* it goes upward */
    if (((Word)to | (Word)from | size) % sizeof(Word) == 0)
        for (size /= sizeof(Word); size--;) ((Word *)to)[size] = ((const Word *)from)[size];
    else
        while (size--) to[size] = from[size];
    return target;
}

void *memset(void *target, int byte, size_t size) {
    if (((Word)target | size) % sizeof(Word) == 0)
        for (size_t i = 0; i < size / sizeof(Word); i++)
            ((Word *)target)[i] = (Word)-1 / 255 * (unsigned char)byte;
    else
        for (size_t i = 0; i < size; i++) ((char *)target)[i] = (char)byte;
    return target;
}

int memcmp(const void *left, const void *right, size_t size) {
    const unsigned char *a = left, *b = right;
    for (size_t i = 0; i < size; i++)
        if (a[i] != b[i]) return a[i] - b[i];
    return 0;
}

#ifdef __thumb__
#define HELPER __attribute__((pcs("aapcs")))
#define FOR_EACH_ALIGNMENT(define) define() define(4) define(8)
#define COPY(n) \
    void __aeabi_memcpy##n(void *to, const void *from, size_t size) { memcpy(to, from, size); }
#define MOVE(n) \
    void __aeabi_memmove##n(void *to, const void *from, size_t size) { memmove(to, from, size); }
#define SET(n) void __aeabi_memset##n(void *to, size_t size, int byte) { memset(to, byte, size); }
#define CLEAR(n) void __aeabi_memclr##n(void *to, size_t size) { memset(to, 0, size); }
FOR_EACH_ALIGNMENT(COPY)
FOR_EACH_ALIGNMENT(MOVE)
FOR_EACH_ALIGNMENT(SET)
FOR_EACH_ALIGNMENT(CLEAR)
#endif

/* These processors convert only 32-bit integers. Both halves are exact, so the sum rounds once. */
#if defined(__ARM_FP) && __ARM_FP & 8
HELPER double __aeabi_l2d(int64_t n) { return (int32_t)(n >> 32) * 0x1p32 + (uint32_t)n; }

/* For a value in range. Taking away the upper half is exact. */
HELPER int64_t __aeabi_d2lz(double x) {
    const double size = __builtin_fabs(x);
    const uint32_t high = (uint32_t)(size * 0x1p-32);
    const uint64_t whole = (uint64_t)high << 32 | (uint32_t)(size - high * 0x1p32);
    return x < 0 ? -whole : whole;
}
#elif defined(__sparc__)
double __floatdidf(int64_t n) {
    return (int32_t)(n >> 32) * 0x1p32 + ((int32_t)((uint32_t)n ^ 0x80000000) + 0x1p31);
}
#endif

#if __SIZEOF_POINTER__ == 4
/* Division of 64-bit integers, by Knuth's algorithm D. It has no loop, so its time has a bound. */
#define INLINE static inline __attribute__((always_inline))
typedef struct { uint64_t quotient, remainder; } Divided;

/* The divisor's top bit is set, so the first guess is at most two too large. */
INLINE uint32_t next_digit(uint32_t *rest, uint32_t digit, uint32_t divisor) {
    uint32_t guess = *rest / (divisor >> 16);
    int64_t left = (int64_t)(((uint64_t)*rest << 16 | digit) - (uint64_t)guess * divisor);
    if (left < 0) guess--, left += divisor;
    if (left < 0) guess--, left += divisor;
    *rest = (uint32_t)left;
    return guess;
}

/* For a quotient that fits in one word. */
INLINE uint32_t two_digits(uint64_t n, uint32_t divisor) {
    uint32_t rest = n >> 32;
    const uint32_t upper = next_digit(&rest, (uint32_t)n >> 16, divisor);
    return upper << 16 | next_digit(&rest, n & 0xFFFF, divisor);
}

INLINE Divided divide(uint64_t n, uint64_t d) {
    uint64_t q;
    if (d >> 32) { /* by its leading word, which gives the quotient or one more */
        const int shift = __builtin_clz(d >> 32);
        q = two_digits(n >> 1, d << shift >> 32) >> (31 - shift);
        q -= q != 0;
        q += n - q * d >= d;
    } else if (n >> 32) {
        const int shift = __builtin_clz((uint32_t)d);
        q = (uint64_t)((uint32_t)(n >> 32) / (uint32_t)d) << 32;
        q |= two_digits((n - q * d) << shift, (uint32_t)d << shift);
    } else {
        q = (uint32_t)n / (uint32_t)d;
    }
    return (Divided){q, n - q * d};
}

INLINE Divided divide_signed(int64_t n, int64_t d) {
    const uint64_t n_sign = n >> 63, d_sign = d >> 63, sign = n_sign ^ d_sign;
    const Divided sizes = divide((n ^ n_sign) - n_sign, (d ^ d_sign) - d_sign);
    return (Divided){(sizes.quotient ^ sign) - sign, (sizes.remainder ^ n_sign) - n_sign};
}

#ifdef __thumb__
typedef uint64_t __attribute__((vector_size(16))) InRegisters;
INLINE InRegisters both(Divided it) { return (InRegisters){it.quotient, it.remainder}; }
HELPER InRegisters __aeabi_uldivmod(uint64_t n, uint64_t d) { return both(divide(n, d)); }
HELPER InRegisters __aeabi_ldivmod(int64_t n, int64_t d) { return both(divide_signed(n, d)); }
#else
uint64_t __udivdi3(uint64_t n, uint64_t d) { return divide(n, d).quotient; }
uint64_t __umoddi3(uint64_t n, uint64_t d) { return divide(n, d).remainder; }
int64_t __divdi3(int64_t n, int64_t d) { return divide_signed(n, d).quotient; }
int64_t __moddi3(int64_t n, int64_t d) { return divide_signed(n, d).remainder; }
#endif
#endif
