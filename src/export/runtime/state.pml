/* ---- The machine's state. Frame 0 is the zero page, and is never freed. ---- */

/* A capitalised name is a column of src/machine/columns.ts. Using one here is enough to have it declared. */
#if HALVES == 2
#define DATA(page) (((page) & 1) -> SecondHalf[FRAME(page)] : Data[FRAME(page)])
#define SET_DATA(page, value) if :: (page) & 1 -> SecondHalf[FRAME(page)] = value :: else -> Data[FRAME(page)] = value fi
#else
#define DATA(page) Data[FRAME(page)]
#define SET_DATA(page, value) Data[FRAME(page)] = value
#endif
#define IS_COUNTED(page) (FRAME(page) != 0 && Refs[FRAME(page)] != 0)

/*
 * A TLB may hold the current pte, or any earlier one that it has not been told to drop. Each address
 * keeps those in its first slots: a page number, WAS_HUGE, RW, FREED, and a bit for each TLB that may hold it.
 */
#if MIRRORED
int stale[ADDRS * SLOTS];
#else
short stale[ADDRS * SLOTS];
#endif
#define SLOT(at, n) ((at) * SLOTS + (n))
#define WAS_HUGE 64
#define FREED 256
#define CPUS 512
#define DEVICE(d) (1024 << (d))
#define ALL_DEVICES (DEVICE(DEVICES) - DEVICE(0))
#define WALKERS (CPUS | ALL_DEVICES & ~MIRRORS)
/* Devices are bound to the first address space only. */
#define WALKERS_AT(at) ((at) < PAGES -> WALKERS : CPUS)
/* A mirror's own page table is kept in the slots too, under a second bit. */
#define IN_TABLE(tlb) (((tlb) & MIRRORS) << 3)
#define HOLDERS (CPUS | ALL_DEVICES | IN_TABLE(MIRRORS))
/* Where tables are pages, a slot may hold a pointer to one, or an entry from one that others had taken over. */
#define POINTER (TABLES << 13 + 3 * MIRRORED)
#define FOREIGN (POINTER << 1)
#define LEADS_TO_TABLE(word) (TABLES && ((word) & (POINTER | FREED)) == POINTER)

/* Beside each slot, for the harms: the path that made it stale, and what discards say of it. */
#if CAUSES
PATH stale_cause[ADDRS * SLOTS];
#define CAUSE_OF(slot) stale_cause[slot]
#define SET_CAUSE(slot, path) stale_cause[slot] = path
#else
#define CAUSE_OF(slot) 0
#define SET_CAUSE(slot, path) skip
#endif

#if DISCARDS
MARK stale_mark[ADDRS * SLOTS];
#define MARK_OF(slot) stale_mark[slot]
#define SET_MARK(slot, bits) stale_mark[slot] = bits
#else
#define MARK_OF(slot) 0
#define SET_MARK(slot, bits) skip
#endif

/* The pte change in progress, and the mark that the old entry gets if a TLB keeps it. */
hidden int old_pte, new_pte, new_mark;
/* The access in progress: its TLB, its slot or -1 for a walk, and the entry that it uses. */
hidden int tlb_used, via, entry;
