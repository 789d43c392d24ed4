/* ---- Values. Numbers, pages, ptes and references to variables share one type. ---- */

#if WIDE
#define WORD int
#define TAG_SHIFT 28
#define REF(id, index) (((id) << 20) | (index))
#define VARIABLE(ref) ((ref) > 0 -> ((ref) >> 20) & 255 : 0)
#else
#define WORD short
#define TAG_SHIFT 14
#define REF(id, index) (8192 | ((id) << 6) | (index))
#define VARIABLE(ref) (((ref) >> 6) & 127)
#endif

#define TAG (1 << TAG_SHIFT)
#define PFN (TAG | 63)
#define PRESENT 64
#define RW 128
#define DIRTY 256
#define HUGE 512
#define MAPPING (PRESENT | 1024)
#define FAULT (-1)
#define GARBAGE (-2)

#define HAS(bits, some) (((bits) & (some)) != 0)
#define IS_PAGE(v) (((v) >> TAG_SHIFT) == 1)
#define FRAME(page) (((page) & 63) >> 1)
#define REMAPS(a, b) HAS((a) ^ (b), PFN | PRESENT)
#define CHANGES_MAPPING(a, b) HAS((a) ^ (b), PFN | MAPPING)
#define WRAP(n) ((((n) & 1048575) ^ 524288) - 524288)

/* A model's addresses have gaps between address spaces. Arrays are indexed by AT, which has none. */
#define ADDRS (MMS * PAGES)
#define AT(addr) ((addr) / MM_SIZE * PAGES + (addr) % MM_SIZE)
#define ADDRESS(at) ((at) / PAGES * MM_SIZE + (at) % PAGES)
#define SPACE(at) (1 << (at) / PAGES)
#define WITHIN(at, start, end) (ADDRESS(at) >= (start) && ADDRESS(at) < (end))
#define IS_MM(mm) ((mm) >= 0 && (mm) < NR_MMS)
#define IN_SPACE(addr) ((addr) >= 0 && (addr) < NR_MMS * MM_SIZE)
#define IS_ADDRESS(addr) (IN_SPACE(addr) && (addr) % MM_SIZE < PAGES)
#define IS_RANGE(start, end) (IN_SPACE(start) && (end) >= (start) && (end) <= ((start) / MM_SIZE + 1) * MM_SIZE)

/* The running thread, as a bit. Process 0 is init. */
#define SELF (_pid - 1)
#define ME (1 << SELF)

/*
 * Hidden variables carry nothing from one d_step to the next. Long expressions go through them or
 * through macros, since Spin crashes on an inline's argument of over a few hundred characters.
 */
hidden int r[REGISTERS];
hidden int result, compared;
/* The path that the current primitive belongs to. */
hidden int site;
