// The kernels of kernels.clif, for LLVM and GCC. With UNCHECKED, nothing traps.

typedef unsigned long u64;
typedef __int128 i128;

#ifdef UNCHECKED
#define REQUIRE(condition) ((void)0)
#define ADD(x, y) ((x) + (y))
#define MUL(x, y) ((x) * (y))
#else
#define REQUIRE(condition) ((condition) ? (void)0 : __builtin_trap())
#define CHECKED(builtin, x, y) ({ __typeof__((x) + (y)) r; REQUIRE(!builtin(x, y, &r)); r; })
#define ADD(x, y) CHECKED(__builtin_add_overflow, x, y)
#define MUL(x, y) CHECKED(__builtin_mul_overflow, x, y)
#endif

long sum(const long *a, const long *b, const long *end) {
    long total = 0;
    do total = ADD(total, *a);
    while (++a != end);
    return total;
}

long dot(const int *a, const int *b, const int *end) {
    int total = 0;
    do {
        int product = MUL(*a, *b);
        total = ADD(total, product);
    } while (++b, ++a != end);
    return total;
}

u64 parse(const unsigned char *a, const void *b, const unsigned char *end) {
    u64 all = 0, number = 0;
    do {
        u64 digit = (u64)*a - '0';
        if (digit < 10) {
            u64 tens = MUL(number, 10UL);
            number = ADD(tens, digit);
        } else {
            all ^= number;
            number = 0;
        }
    } while (++a != end);
    return all;
}

long power(const long *a, const u64 *b, const long *end) {
    long all = 0;
    do {
        long base = *a, result = 1;
        for (u64 exponent = *b;; base = MUL(base, base)) {
            if (exponent & 1) result = MUL(result, base);
            if (!(exponent >>= 1)) break;
        }
        all ^= result;
    } while (++b, ++a != end);
    return all;
}

u64 collatz(const u64 *a, const void *b, const u64 *end) {
    u64 steps = 0;
    do {
        for (u64 n = *a; n != 1; steps++) {
            if (n & 1) {
                u64 triple = MUL(n, 3UL);
                n = ADD(triple, 1UL);
            } else {
                n >>= 1;
            }
        }
    } while (++a != end);
    return steps;
}

long gcd(const long *a, const long *b, const long *end) {
    long all = 0;
    do {
        long x = *a, y = *b;
        while (y != 0) {
            REQUIRE(y != 0 && !(x == -__LONG_MAX__ - 1 && y == -1));
            long rest = x % y;
            x = y;
            y = rest;
        }
        all ^= x;
    } while (++b, ++a != end);
    return all;
}

// The carries between limbs are part of the result. Only the last one is a check.
#define LIMB(sum, x) ({ \
    u64 partial; \
    u64 first = __builtin_add_overflow(sum, x, &partial); \
    carry = first | __builtin_add_overflow(partial, carry, &sum); })

u64 multiword(const u64 *a, const void *b, const u64 *end) {
    u64 s0 = 0, s1 = 0, s2 = 0, s3 = 0;
    do {
        u64 carry = 0;
        LIMB(s0, a[0]);
        LIMB(s1, a[1]);
        LIMB(s2, a[2]);
        LIMB(s3, a[3]);
        REQUIRE(!carry);
    } while ((a += 4) != end);
    return s0 ^ s1 ^ s2 ^ s3;
}

// An amount times a rate, over the rate's scale.
u64 decimal(const i128 *a, const i128 *b, const i128 *end) {
    u64 all = 0;
    do {
        i128 product = MUL(*a, b[0]);
        REQUIRE(b[1] != 0 && !(product == (i128)((unsigned __int128)1 << 127) && b[1] == -1));
        i128 quotient = product / b[1];
        all ^= (u64)quotient ^ (u64)(quotient >> 64);
    } while (b += 2, ++a != end);
    return all;
}
